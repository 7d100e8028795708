"""The simulator as the operator: collect, have a law learned, fly it, judge it, and keep it all."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from geometry_msgs.msg import Transform, Twist
from rclpy.duration import Duration
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.serialization import serialize_message
from rclpy.time import Time
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from eddpc_ros.errors import ChecksFailed, InputError, MissingDependency
from eddpc_ros.logs.formats.bag.writer import BagWriter
from eddpc_ros.logs.formats.csv.writer import write_csv
from eddpc_ros.nodes import qos, topics
from eddpc_ros.nodes.executables import require_ros
from eddpc_ros.nodes.sim.parameters import FLIGHT_BAG, FLIGHT_CSV, MISSION_CSV, RECORDED
from eddpc_sim import Measurement, VehicleParams
from eddpc_sim.collection import COLUMNS, HORIZONTAL_COLUMNS, horizontal_row, log_row
from eddpc_sim.judge import FigureOfEight, Judge, PositionJudge
from eddpc_sim.params import Vector
from eddpc_sim.pilot import Pilot

LEARN_SERVICE = "eddpc_learner/learn"
PATIENCE = 60.0  # wall seconds for another node to respond
LEARNING_PATIENCE = 600.0
FLIGHT_FAILED = 1  # exit status
WAYPOINT_PERIOD = 0.2  # s
TRACK_COLUMNS = ("x_setpoint", "y_setpoint", "x_true", "y_true")

Steps = Iterator[bool]  # per tick: True to fly a period, False to stand still


class FlightRecord:
    """Writes a mission's flights into a folder, over nothing that is there.

    Args:
        folder: Where; with none, it writes nothing.
        params: The vehicle, whose mass and full thrust go into the bag.

    Raises:
        InputError: The folder cannot be made, or holds an earlier record.
    """

    def __init__(self, folder: str, params: VehicleParams) -> None:
        self._folder = _prepared(folder) if folder else None
        self._closing = ExitStack()
        self._bag: BagWriter | None = None
        if self._folder:
            facts = {"mass": params.mass, "max_thrust": params.max_thrust}
            try:
                self._bag = self._closing.enter_context(
                    BagWriter(self._folder / FLIGHT_BAG, **facts)
                )
            except MissingDependency as error:
                get_logger("eddpc_sim").warning(f"recording no bag: {error}")

    def add_message(self, topic: str, message: Any, stamp_ns: int) -> None:
        """Add a message to the bag, while that is open."""
        if self._bag:
            package = type(message).__module__.partition(".")[0]
            kind = f"{package}/msg/{type(message).__name__}"
            self._bag.write(topic, kind, stamp_ns, serialize_message(message))

    def close_bag(self) -> None:
        """Finish the bag. Later messages are dropped."""
        self._bag = None
        self._closing.close()

    def write_rows(
        self, name: str, rows: Sequence[Sequence[float]], columns: Sequence[str] = COLUMNS
    ) -> None:
        """Write the CSV file `name`."""
        if self._folder and rows:
            write_csv(self._folder / name, dict(zip(columns, np.transpose(rows), strict=True)))


class Mission:
    """Time stands still while the law is learned, so the learner gets exactly the recorded flight.

    Args:
        node: The simulator.
        pilot: Flies the vehicle.
        streams: The publishers that the learner listens to.
        record: Keeps the flights.
        altitude: Where the law has to hover, m.
        wind: If given, the law also has to fly a figure of eight in this wind, m/s.
        stamp: Gives the stamp in nanoseconds of a time of the simulator's, for that figure.

    Raises:
        MissingDependency: A figure of eight needs trajectory_msgs.
    """

    def __init__(
        self,
        node: Node,
        pilot: Pilot,
        streams: Sequence[Publisher],
        record: FlightRecord,
        altitude: float,
        wind: Vector | None = None,
        stamp: Callable[[float], int] = lambda t: 0,
    ) -> None:
        self._pilot, self._streams, self._record = pilot, streams, record
        self._wind, self._stamp = wind, stamp
        self._log = node.get_logger()
        self._learner = node.create_client(Trigger, LEARN_SERVICE)
        self._setpoint = node.create_publisher(Float64, topics.SETPOINT, qos.ORDERS)
        self._orders = [self._setpoint]
        self._columns: tuple[str, ...] = COLUMNS
        if wind is not None:
            require_ros("a mission with position", "trajectory_msgs")
            kind = import_module("trajectory_msgs.msg").MultiDOFJointTrajectory
            self._trajectory = node.create_publisher(kind, topics.TRAJECTORY, qos.ORDERS)
            self._orders.append(self._trajectory)
            self._columns += HORIZONTAL_COLUMNS
        self._steps = self._run(altitude)

    def is_ready(self) -> bool:
        """Whether the flight can begin without the learner missing its start."""
        if not self._pilot.collecting:
            return True
        is_heard = all(stream.get_subscription_count() for stream in self._streams)
        return is_heard and self._learner.service_is_ready()

    def tick(self) -> bool:
        """Whether to fly a period now.

        Raises:
            SystemExit: At the end: with 0 after a good flight, 3 without a law, and otherwise 1.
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
            rows.append(self._row(seen, setpoint))
        self._record.close_bag()
        self._record.write_rows(FLIGHT_CSV, rows, self._columns)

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
        if self._wind is None:
            judge = Judge(pilot, altitude)
            self._log.info(f"taking off to {altitude:g} m, then landing")
        else:
            judge = PositionJudge(pilot, altitude, self._wind, self._order_figure)
            self._log.info(f"taking off to {altitude:g} m for a figure of eight in wind")
        for setpoint in judge.setpoints():
            seen, truth = pilot.vehicle.measure(), pilot.vehicle.truth()
            track = (*judge.place, truth.x, truth.y) if judge.place else ()
            if not judge.follows_trajectory:
                self._setpoint.publish(Float64(data=setpoint))
            yield True
            rows.append((*self._row(seen, setpoint), *track))
        columns = self._columns + (TRACK_COLUMNS if judge.place else ())
        self._record.write_rows(MISSION_CSV, rows, columns)
        if judge.failure:
            self._fail(f"the mission failed: {judge.failure}")
        self._log.info(judge.summary())
        raise SystemExit(0)

    def _row(self, seen: Measurement, setpoint: float) -> tuple[float, ...]:
        """A measurement, with the commands of the period that followed it."""
        row = log_row(seen, self._pilot.applied, setpoint)
        if self._wind is None:
            return row
        return row + horizontal_row(seen, *self._pilot.applied_attitude[:2])

    def _order_figure(self, figure: FigureOfEight) -> None:
        messages = import_module("trajectory_msgs.msg")
        trajectory = messages.MultiDOFJointTrajectory()
        trajectory.header.stamp = Time(nanoseconds=self._stamp(figure.start)).to_msg()
        for number in range(round(figure.duration / WAYPOINT_PERIOD) + 1):
            seconds = number * WAYPOINT_PERIOD
            pose, velocity, acceleration = Transform(), Twist(), Twist()
            vectors = (pose.translation, velocity.linear, acceleration.linear)
            for vector, values in zip(vectors, figure.at(figure.start + seconds), strict=True):
                vector.x, vector.y, vector.z = values
            pose.rotation.w = 0.0  # all zeros keep the heading
            point = messages.MultiDOFJointTrajectoryPoint(
                transforms=[pose],
                velocities=[velocity],
                accelerations=[acceleration],
                time_from_start=Duration(seconds=seconds).to_msg(),
            )
            trajectory.points.append(point)
        self._trajectory.publish(trajectory)

    def _controller_flies(self) -> bool:
        is_heard = all(order.get_subscription_count() for order in self._orders)
        return self._pilot.thrust is None and is_heard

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


def _prepared(folder: str) -> Path:
    path = Path(folder).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot record in {folder}: {error.strerror}") from error
    if taken := [name for name in RECORDED if os.path.lexists(path / name)]:
        raise InputError(f"{folder} already holds {taken[0]}: record in another folder")
    return path
