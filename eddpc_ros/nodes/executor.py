"""An executor whose cost for each message does not grow with the node's services and topics.

rclpy's own executor gathers all of a node's entities, builds a wait set and wraps a task around
the callback, twice for each message. In a node that answers a stream, that is most of the
processor time. This one keeps its wait set, and calls the frequent callbacks directly.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.task import Future

# QoS events are not waited for, as each would slow every wait: they are looked at this often.
HOUSEKEEPING_PERIOD = 1.0  # s


class StreamExecutor(SingleThreadedExecutor):
    """Runs one node on the calling thread.

    Subscriptions, guard conditions and timers that are ready together run in that order, and each
    kind in the order of its creation. Their callbacks must be plain functions, and those of
    subscriptions take the message alone. Services, clients, tasks and events are left to rclpy.
    A service that awaits a future gets it through `resolve`.

    Args:
        node: The node to run.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(context=node.context)
        self._node, self._has_ended = node, False
        self._attention = GuardCondition(None, None, context=node.context)
        self.add_node(node)

    def wake(self) -> None:
        """Look again at the node's entities and tasks. Any thread may call this."""
        super().wake()
        if not self._has_ended:
            self._attention.trigger()

    def shutdown(self, timeout_sec: float | None = None) -> bool:
        """Stop for good. Call it before the context shuts down, which wakes every executor."""
        self._has_ended = True
        return super().shutdown(timeout_sec)

    def create_task(self, callback: Any, *args: Any, **kwargs: Any) -> Any:
        """Have `callback` run on the executor's thread. Any thread may call this."""
        task = super().create_task(callback, *args, **kwargs)
        self.wake()
        return task

    def spin_until(self, is_over: Callable[[], bool]) -> None:
        """Run callbacks until a task or a service has made `is_over()` true."""
        self._serve_everything()
        while not is_over():
            self._serve_streams()
            self._serve_everything()

    def _serve_everything(self) -> None:
        """One pass of rclpy's executor over whatever is ready."""
        with suppress(TimeoutException):
            while True:
                task, _, _ = self.wait_for_ready_callbacks(timeout_sec=0)
                task()
                if task.exception() is not None:
                    raise task.exception()

    def _serve_streams(self) -> None:
        """Run the frequent callbacks until something else needs a turn."""
        node = self._node
        subscriptions, timers = list(node.subscriptions), list(node.timers)
        guards = [*node.guards, self._attention]
        clients, services = list(node.clients), list(node.services)
        kinds: tuple[list[Any], ...] = (subscriptions, guards, timers, clients, services)
        wait_set = rclpy_implementation.WaitSet(*map(len, kinds), 0, node.context.handle)
        adders = (
            wait_set.add_subscription,
            wait_set.add_guard_condition,
            wait_set.add_timer,
            wait_set.add_client,
            wait_set.add_service,
        )
        members = [
            (add, entity.handle)
            for add, entities in zip(adders, kinds, strict=True)
            for entity in entities
        ]
        frequent: list[Any] = [*subscriptions, *guards, *timers]
        by_address = {each.handle.pointer: each for each in frequent}
        ready = wait_set.get_ready_entities

        with ExitStack() as in_use:
            for _, handle in members:
                in_use.enter_context(handle)  # puts off the destruction of an entity
            deadline = time.monotonic() + HOUSEKEEPING_PERIOD
            is_needed_elsewhere = False
            while not is_needed_elsewhere and (seconds_left := deadline - time.monotonic()) > 0.0:
                wait_set.clear_entities()
                for add, handle in members:
                    add(handle)
                wait_set.wait(int(1e9 * seconds_left))

                is_needed_elsewhere = bool(ready("service") or ready("client"))
                for address in ready("subscription"):
                    take_one(by_address[address])
                for address in ready("guard_condition"):
                    if (guard := by_address[address]) is self._attention:
                        is_needed_elsewhere = True
                    else:
                        guard.callback()
                for address in ready("timer"):
                    timer = by_address[address]
                    if timer.handle.is_timer_ready():  # a callback may have reset or cancelled it
                        timer.handle.call_timer()
                        timer.callback()


def resolve(future: Future, result: Any, node: Node) -> None:
    """Give a service of `node` the result that it awaits, and have it go on."""
    future.set_result(result)
    if node.executor is not None:
        node.executor.wake()


def take_one(subscription: Subscription) -> bool:
    """Give the oldest waiting message to its callback, and return whether there was one."""
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    if taken is not None:
        subscription.callback(taken[0])
    return taken is not None
