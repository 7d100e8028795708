"""When the simulator steps: with the wall clock, or in lockstep with the controller."""

from __future__ import annotations

import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs.msg import Clock as ClockMessage

from eddpc_ros.nodes import qos, topics

Step = Callable[[], bool]  # flies one period; False if the simulation has to stand still


class RealTime:
    """One step per period. Steps missed on a busy machine are made up, so stamps stay true.

    Args:
        node: The simulator.
        period: Seconds between two steps.
        step: Flies one period.
    """

    def __init__(self, node: Node, period: float, step: Step) -> None:
        self._period, self._step = period, step
        self._due = time.monotonic() + period
        self._origin = time.time_ns()
        node.create_timer(period, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def stamp(self, t: float) -> int:
        """The stamp in nanoseconds of the simulator's time `t`."""
        return self._origin + round(t * 1e9)

    def announce(self, t: float, answer_expected: bool) -> int:
        """The same: the wall clock needs no announcing."""
        return self.stamp(t)

    def answered(self, stamp_ns: int) -> None:
        """Real time waits for nobody."""

    def _tick(self) -> None:
        while self._due <= time.monotonic() + self._period / 2:
            self._due += self._period
            if not self._step():
                self._origin += round(self._period * 1e9)


class Lockstep:
    """Owns /clock. A step waits for its turn and, up to `timeout`, for the last one's answer.

    Args:
        node: The simulator.
        period: The least wall seconds between two steps.
        step: Flies one period.
        timeout: The most wall seconds to wait for an answer.
    """

    ORIGIN = 10**9  # ROS reads a time of zero as "not set"

    def __init__(self, node: Node, period: float, step: Step, timeout: float) -> None:
        self._step = step
        self._awaited: int | None = None
        self._clock = node.create_publisher(ClockMessage, topics.CLOCK, qos.STREAM)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._turn = node.create_timer(period, self._on_turn, clock=steady)
        self._patience = node.create_timer(timeout, self._resume, clock=steady)
        self._patience.cancel()

    def stamp(self, t: float) -> int:
        """The stamp in nanoseconds of the simulator's time `t`."""
        return self.ORIGIN + round(t * 1e9)

    def announce(self, t: float, answer_expected: bool) -> int:
        """Publish the simulator's time `t`, and return its stamp in nanoseconds."""
        stamp_ns = self.stamp(t)
        self._clock.publish(ClockMessage(clock=Time(nanoseconds=stamp_ns).to_msg()))
        self._awaited = stamp_ns if answer_expected else None
        return stamp_ns

    def answered(self, stamp_ns: int) -> None:
        """A command with no stamp answers whatever was asked last."""
        if self._awaited is not None and not 0 < stamp_ns < self._awaited:
            self._awaited = None
            self._resume()

    def _on_turn(self) -> None:
        if self._awaited is None:
            self._step()
        else:
            self._turn.cancel()
            self._patience.reset()

    def _resume(self) -> None:
        if self._turn.is_canceled():
            self._patience.cancel()
            self._turn.reset()
            self._awaited = None
            self._step()
