"""The simulator as the operator: collect, have a law learned, take off, land, and judge it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from eddpc_ros.errors import ChecksFailed
from eddpc_ros.nodes import qos, topics
from eddpc_ros.nodes.sim.parameters import FLIGHT_CSV, MISSION_CSV
from eddpc_ros.nodes.sim.record import FlightRecord
from eddpc_sim.collection import log_row
from eddpc_sim.judge import Judge
from eddpc_sim.pilot import Pilot

LEARN_SERVICE = "eddpc_learner/learn"
PATIENCE = 60.0  # wall seconds for another node to respond
LEARNING_PATIENCE = 600.0
FLIGHT_FAILED = 1  # exit status

Steps = Iterator[bool]  # per tick: True to fly a period, False to stand still


class Mission:
    """Time stands still while the law is learned, so the learner gets exactly the recorded flight.

    `streams` are the publishers that the learner listens to.
    """

    def __init__(
        self,
        node: Node,
        pilot: Pilot,
        streams: Sequence[Publisher],
        record: FlightRecord,
        altitude: float,
    ) -> None:
        self._pilot, self._streams, self._record = pilot, streams, record
        self._log = node.get_logger()
        self._learner = node.create_client(Trigger, LEARN_SERVICE)
        self._setpoint = node.create_publisher(Float64, topics.SETPOINT, qos.ORDERS)
        self._steps = self._run(altitude)

    def is_ready(self) -> bool:
        """Whether the flight can begin without the learner missing its start."""
        if not self._pilot.collecting:
            return True
        is_heard = all(stream.get_subscription_count() for stream in self._streams)
        return is_heard and self._learner.service_is_ready()

    def tick(self) -> bool:
        """Whether to fly a period now.

        Ends the process in the end: with 0 after a good flight, 3 without a law, and otherwise 1.
        """
        return next(self._steps)

    def _run(self, altitude: float) -> Steps:
        if self._pilot.collecting:
            yield from self._collect()
            yield from self._learn()
        yield from self._wait(self._controller_flies, "thrust commands", flying=True)
        yield from self._fly(altitude)

    def _collect(self) -> Steps:
        pilot, rows = self._pilot, []
        while pilot.collecting:
            seen, setpoint = pilot.vehicle.measure(), pilot.setpoint
            yield True
            rows.append(log_row(seen, pilot.applied, setpoint))
        self._record.close_bag()
        self._record.write_rows(FLIGHT_CSV, rows)

    def _learn(self) -> Steps:
        yield from self._wait(self._all_delivered, "the flight to reach its subscribers")
        answer = self._learner.call_async(Trigger.Request())
        yield from self._wait(answer.done, "the learner's answer", LEARNING_PATIENCE)
        if not answer.result().success:
            self._fail(
                f"there is no law to fly: {answer.result().message}", ChecksFailed.exit_status
            )

    def _fly(self, altitude: float) -> Steps:
        pilot, rows = self._pilot, []
        judge = Judge(pilot, altitude)
        self._log.info(f"taking off to {altitude:g} m, then landing")
        for setpoint in judge.setpoints():
            seen = pilot.vehicle.measure()
            self._setpoint.publish(Float64(data=setpoint))
            yield True
            rows.append(log_row(seen, pilot.applied, setpoint))
        self._record.write_rows(MISSION_CSV, rows)
        if judge.failure:
            self._fail(f"the mission failed: {judge.failure}")
        self._log.info(judge.summary())
        raise SystemExit(0)

    def _controller_flies(self) -> bool:
        return self._pilot.thrust is None and self._setpoint.get_subscription_count() > 0

    def _all_delivered(self) -> bool:
        return all(stream.wait_for_all_acked(Duration(nanoseconds=1)) for stream in self._streams)

    def _wait(
        self, done: Callable[[], bool], what: str, seconds: float = PATIENCE, flying: bool = False
    ) -> Steps:
        deadline = time.monotonic() + seconds
        while not done():
            if time.monotonic() > deadline:
                self._fail(f"waited {seconds:g} s for {what}: see the other nodes' output")
            yield flying

    def _fail(self, reason: str, status: int = FLIGHT_FAILED) -> NoReturn:
        self._log.error(reason)
        raise SystemExit(status)
