"""One process of nodes: `python -m dsr_ros.nodes.launching.process NODE[+NODE...] [--ros-args ...]`."""

import gc
import inspect
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from dsr_ros.errors import EXIT_REFUSED, DsrError, unknown
from dsr_ros.nodes.launching.environment import keep_freed_memory, require_ros, tune

SUPERVISED = "--supervised"
"""Ends the process when its standard input closes, so that it cannot outlive the one that started it."""
_STOPS = (signal.SIGINT, signal.SIGTERM)
_BACKGROUND = ("output_node", "monitor_node")  # they give way to the others: a little while they start, then more


@contextmanager
def ros(arguments: Sequence[str] = (), tuned: bool = True) -> Iterator[None]:
    """ROS, for the length of a block. Ctrl-C or SIGTERM leaves it with `KeyboardInterrupt`, whenever they come.

    Unless `tuned`, this process keeps the default transport and allocator, as other people's nodes do.
    """
    stopped = threading.Event()

    def stop(*_: Any) -> None:
        if not stopped.is_set():  # under ros2 launch, Ctrl-C comes twice
            stopped.set()
            raise KeyboardInterrupt

    with ExitStack() as stack:
        for number in _STOPS:
            stack.callback(signal.signal, number, signal.signal(number, stop))
        if tuned:
            tune()
            keep_freed_memory()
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
    for number in _STOPS:
        signal.signal(number, signal.SIG_IGN)  # what holds again once ROS has ended
    if SUPERVISED in argv:
        threading.Thread(target=_end_with_input, daemon=True).start()
    if argv[0] in _BACKGROUND:
        os.nice(5)
    gc.disable()  # the start makes much and frees little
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
    from dsr_ros.nodes.launching.process_table import NODES
    from dsr_ros.nodes.runtime.executor import make_executor

    with ExitStack() as stack:
        nodes = []
        for name in names:
            module, colon, attribute = NODES.get(name, name).partition(":")
            if not colon:
                raise unknown("node", name, NODES)
            nodes.append(getattr(import_module(module), attribute)())
            stack.callback(nodes[-1].destroy_node)
        executor = make_executor()  # after the nodes: its check has a node of its own, and DDS stops with the last one
        for node in nodes:
            executor.add_node(node)
        if len(nodes) > 1:
            import_module("dsr_ros.nodes.runtime.base").compose(nodes)
        elif names[0] in _BACKGROUND:
            os.nice(5)
        inspect.stack()  # as rclpy's logger does; the first call indexes every module, which would stall a cycle
        gc.freeze()  # or each full collection would walk all that the libraries made, for longer than a cycle
        gc.enable()
        executor.spin()


def _end_with_input() -> None:
    while os.read(0, 1024):
        pass
    while True:  # again, in case the first came before ROS had started
        os.kill(os.getpid(), signal.SIGTERM)
        threading.Event().wait(1)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
