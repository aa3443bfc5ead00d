"""A lifecycle node whose publishers, subscriptions, timers and services exist only in the states that need them.

rclpy's lifecycle only mutes publishers, so an inactive node would go on working. Here, all that a node makes while it
is active is destroyed when it is deactivated, and all that it makes while configuring is destroyed on cleanup. So an
inactive node hears nothing, and a latched topic is published afresh on each activation.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from dsr_ros.errors import described

_ENTITY_KINDS = ("timer", "subscription", "client", "service", "publisher")


class ManagedNode(LifecycleNode):
    """Subclasses fill in `configure`, `activate`, `deactivate` and `clean_up`, and may raise in the first two."""

    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.is_configured = False
        self.is_active = False
        self._before_configuring: list[Any] = []
        self._before_activating: list[Any] = []
        self._failure: Exception | None = None
        self._is_starting = False
        change_state = next(service for service in self.services if service.srv_name.endswith("change_state"))
        change_state.callback = partial(self._refusing_invalid, change_state.callback)

    def configure(self) -> None:
        """Load what the settings name."""

    def activate(self) -> None:
        """Subscribe, and start to publish."""

    def deactivate(self) -> None:
        """Publish any last word. It is called before the publishers are destroyed."""

    def clean_up(self) -> None:
        """Let go of what `configure` has loaded."""

    def start(self) -> None:
        """Configure and activate the node without a manager. A failure is raised."""
        self._is_starting = True
        for trigger in (self.trigger_configure, self.trigger_activate):
            trigger()
            if self._failure is not None:
                raise self._failure
        self._is_starting = False

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        self._before_configuring = self._entities()
        self.is_configured = self._attempt("configure", self.configure, self._before_configuring)
        return TransitionCallbackReturn.SUCCESS if self.is_configured else TransitionCallbackReturn.FAILURE

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self._before_activating = self._entities()
        self.is_active = self._attempt("activate", self.activate, self._before_activating)
        return TransitionCallbackReturn.SUCCESS if self.is_active else TransitionCallbackReturn.FAILURE

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        if self.is_active:
            self.is_active = False
            self._attempt("deactivate", self.deactivate, self._before_activating)
            self._destroy_all_but(self._before_activating)
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        if self.is_configured:
            self.is_configured = False
            self.clean_up()
            self._destroy_all_but(self._before_configuring)
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        return self.on_cleanup(state)

    def _attempt(self, name: str, step: Callable[[], None], kept: list[Any]) -> bool:
        """Take a step, and return whether it succeeded. rclpy would swallow its exception without a word."""
        self._failure = None
        try:
            step()
        except Exception as error:
            self._failure = error
            self._destroy_all_but(kept)
            if not self._is_starting:  # `start` raises it
                self.get_logger().error(f"cannot {name}: {described(error)}")
        return self._failure is None

    def _refusing_invalid(self, change_state: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        """Answer a request for a transition. rclpy raises on one that the present state lacks, and the process ends."""
        try:
            return change_state(request, response)
        except RuntimeError:
            self.get_logger().warning(f"refused the transition {request.transition.id}, which its state does not allow")
            response.success = False
            return response

    def _entities(self) -> list[Any]:
        return [entity for kind in _ENTITY_KINDS for entity in getattr(self, f"{kind}s")]

    def _destroy_all_but(self, kept: list[Any]) -> None:
        for kind in _ENTITY_KINDS:
            for entity in list(getattr(self, f"{kind}s")):
                is_clock = kind == "subscription" and entity.topic == "/clock"  # rclpy makes it when it likes
                if entity not in kept and not is_clock:
                    getattr(self, f"destroy_{kind}")(entity)
