"""Runs nodes in one process: `python -m dsr_ros.nodes.launching.process NODE[+NODE...] [--ros-args ...]`."""

import gc
import inspect
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from dsr_ros.errors import EXIT_REFUSED, DsrError, unknown
from dsr_ros.nodes.launching.environment import require_ros, tune

SUPERVISED = "--supervised"
"""Ends the process when its standard input closes, so that it cannot outlive the one that started it."""
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_BACKGROUND_NODES = ("output_node", "monitor_node")
_NICENESS = 5  # by which those nodes give way to the others while they start; once they run, by twice as much


@contextmanager
def ros(arguments: Sequence[str] = (), tuned: bool = True) -> Iterator[None]:
    """Run ROS for the length of a block. Ctrl-C or SIGTERM leaves it with `KeyboardInterrupt`, at any time.

    Unless `tuned`, this process keeps the default transport, as other people's nodes do.
    """
    stopped = threading.Event()

    def stop(*_: Any) -> None:
        if not stopped.is_set():  # under ros2 launch, Ctrl-C comes twice
            stopped.set()
            raise KeyboardInterrupt

    with ExitStack() as stack:
        for number in _STOP_SIGNALS:
            previous_handler = signal.signal(number, stop)
            stack.callback(signal.signal, number, previous_handler)
        if tuned:
            tune()
        require_ros()
        import rclpy

        try:
            rclpy.init(args=list(arguments))
        except RuntimeError as error:
            raise DsrError(f"ROS cannot start: {error}") from None
        stack.callback(rclpy.try_shutdown)
        try:
            yield
        except Exception:
            if rclpy.ok() and not stopped.is_set():
                raise
            raise KeyboardInterrupt from None  # the signal shut ROS down under a call
        finally:
            stopped.set()


def main(argv: Sequence[str]) -> int:
    """Run the nodes that `argv[0]` names until a signal comes; returns the exit status."""
    if not argv or argv[0].startswith("-"):
        print("name the nodes first, as in tracker_node+host_node+dsr_node", file=sys.stderr)
        return EXIT_REFUSED
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # until ROS has started, and again once it has ended
    if SUPERVISED in argv:
        threading.Thread(target=_stop_when_stdin_closes, daemon=True).start()
    if argv[0] in _BACKGROUND_NODES:
        os.nice(_NICENESS)
    try:
        with ros(argv):
            _spin(argv[0].split("+"))
    except DsrError as error:
        print(f"{argv[0]}: {error}", file=sys.stderr)
        return EXIT_REFUSED
    except KeyboardInterrupt:
        pass
    return 0


def _spin(names: list[str]) -> None:
    # These import rclpy and numpy, so they must wait until the environment has been prepared.
    from dsr_ros.nodes.runtime.base import compose
    from dsr_ros.nodes.runtime.executor import make_executor

    with ExitStack() as stack:
        nodes = []
        for name in names:
            node = _make_node(name)
            stack.callback(node.destroy_node)
            nodes.append(node)
        executor = make_executor()  # after the nodes: its test has a node of its own, and DDS stops with the last one
        for node in nodes:
            executor.add_node(node)
        if len(nodes) > 1:
            compose(nodes)
        elif names[0] in _BACKGROUND_NODES:
            os.nice(_NICENESS)

        # Either of these would otherwise stall a cycle: the logger's first look at the stack, which indexes every
        # module, and each full garbage collection, which walks all that the libraries have made.
        inspect.stack()
        gc.freeze()
        executor.spin()


def _make_node(name: str) -> Any:
    """Make one of the package's nodes by its name, or any node that is given as `package.module:Class`."""
    from dsr_ros.nodes.launching.process_table import NODES

    module, colon, class_name = NODES.get(name, name).partition(":")
    if not colon:
        raise unknown("node", name, NODES)
    node_class = getattr(import_module(module), class_name)
    return node_class()


def _stop_when_stdin_closes() -> None:
    while os.read(0, 1024):
        pass
    while True:  # again, in case the first signal came before ROS had started
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(1)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
