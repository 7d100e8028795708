"""What the controller tells its operator on /diagnostics."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from rclpy.qos import qos_policy_name_from_kind

from eddpc_ros.nodes.controller.law_intake import LawIntake
from eddpc_ros.nodes.diagnostics import ERROR, OK, WARN, Health
from eddpc_ros.supervision.mode import Mode
from eddpc_ros.supervision.supervisor import Supervisor
from eddpc_ros.supervision.tolerances import Fault

# Humble calls this module qos_event.
events = import_module(
    "rclpy.event_handler" if find_spec("rclpy.event_handler") else "rclpy.qos_event"
)

WARNING_TIME = 5.0  # s for which a passing fault stays in the summary
REFUSAL_PERIOD = 1.0  # s between two warnings about one topic
MISMATCH_TIME = 2.0  # s; a gust or a touch of the ground upsets the predictor for less


class ControllerHealth:
    """Sums up the supervisor and the laws, and logs each change once.

    Args:
        supervisor, laws: What it reports on.
        logger: The node's.
        now: Reads the supervisor's clock, s.
    """

    def __init__(
        self, supervisor: Supervisor, laws: LawIntake, logger: Any, now: Callable[[], float]
    ) -> None:
        self._supervisor, self._laws, self._logger, self._now = supervisor, laws, logger, now
        self._steps, self._busy, self._longest = 0, 0.0, 0.0
        self._loop_times = (0.0, 0.0)
        self._logged = ""
        self._counted: Counter[Fault] = Counter()
        self._warnings: dict[str, float] = {}  # and when each was last true
        self._refused_at: dict[str, float] = {}
        self._matched_at = time.monotonic()
        self._qos_mismatches: dict[str, str] = {}

    def time_step(self, seconds: float) -> None:
        """Count one control step that took this long."""
        self._steps += 1
        self._busy += seconds
        if seconds > self._longest:
            self._longest = seconds

    def refuse(self, topic: str, why: str) -> None:
        """An order on `topic` is not followed. A stream of them is logged once a second."""
        now = time.monotonic()
        if now - self._refused_at.get(topic, -math.inf) >= REFUSAL_PERIOD:
            self._refused_at[topic] = now
            self._warn(why)

    def watch_subscription(self, topic: str) -> Any:
        """The event callbacks that report a publisher whose QoS does not match."""
        watcher = partial(self._on_mismatch, topic, "publisher")
        return events.SubscriptionEventCallbacks(
            incompatible_qos=watcher, use_default_callbacks=False
        )

    def watch_publisher(self, topic: str) -> Any:
        """The event callbacks that report a subscriber whose QoS does not match."""
        watcher = partial(self._on_mismatch, topic, "subscriber")
        return events.PublisherEventCallbacks(incompatible_qos=watcher, use_default_callbacks=False)

    def _on_mismatch(self, topic: str, peer: str, event: Any) -> None:
        policy = qos_policy_name_from_kind(event.last_policy_kind)
        self._qos_mismatches[topic] = policy
        self._warn(f"QoS mismatch: a {peer} of {topic} differs in {policy} and is cut off")

    def assess(self, tuning: str = "never") -> Health:
        """The present state, with the words that say how a tuning goes."""
        self._log_summary()
        warnings = self._recent_warnings() + ([self._laws.problem] if self._laws.problem else [])
        level = ERROR if self._cannot_fly() else WARN if warnings else OK
        message = "; ".join([self._summary(), *warnings])
        return Health(level, message, self._figures() | {"tuning": tuning})

    def _log_summary(self) -> None:
        if self._summary() == self._logged:
            return
        self._logged = self._summary()
        if self._supervisor.mode is Mode.FAILSAFE:
            self._logger.error(self._logged)
        else:
            self._logger.info(self._logged)

    def _cannot_fly(self) -> bool:
        return self._supervisor.enabled and bool(self._supervisor.reason)

    def _summary(self) -> str:
        mode, reason = self._supervisor.mode.value, self._supervisor.reason
        return f"{mode}: {reason}" if reason else mode

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._logger.warning(text)
        self._warnings[text] = time.monotonic()

    def _recent_warnings(self) -> list[str]:
        supervisor = self._supervisor
        for fault in supervisor.faults - self._counted:
            self._warn(fault.value)
        self._counted = supervisor.faults.copy()
        if self._mismatch_lasts():
            self._warn("the flight no longer matches the law's predictor: tune, or learn again")
        if supervisor.detuned:
            self._warn("the link was slow or the vehicle oscillated, so a gentler law flies: tune")
        if supervisor.mode is not Mode.DISABLED and self._now() == 0.0:
            self._warn("use_sim_time is set and /clock is silent: lost odometry goes unnoticed")
        oldest = time.monotonic() - WARNING_TIME
        self._warnings = {text: when for text, when in self._warnings.items() if when > oldest}
        return list(self._warnings)

    def _mismatch_lasts(self) -> bool:
        supervisor, controller, now = (
            self._supervisor,
            self._supervisor.controller,
            time.monotonic(),
        )
        if not (supervisor.in_flight and controller and controller.mismatch > 1.0):
            self._matched_at = now
        return now - self._matched_at > MISMATCH_TIME

    def _figures(self) -> dict[str, object]:
        supervisor, controller = self._supervisor, self._supervisor.controller
        if self._steps:
            self._loop_times = (self._busy / self._steps, self._longest)
            self._steps, self._busy, self._longest = 0, 0.0, 0.0
        mismatches = ", ".join(f"{topic}: {why}" for topic, why in self._qos_mismatches.items())
        figures: dict[str, object] = {
            "mode": supervisor.mode.value,
            "following pilot": supervisor.piloted,
            "set point (m)": supervisor.target.setpoint,
            "altitude (m)": supervisor.guard.level,
            "altitude offset (m)": supervisor.guard.offset,
            "odometry age (s)": supervisor.odometry_age,
            "loop time mean (ms)": 1e3 * self._loop_times[0],
            "loop time max (ms)": 1e3 * self._loop_times[1],
            "QoS mismatch": mismatches or "none",
            "law source": self._laws.source,
            "laws from topic": self._laws.swaps,
        }
        if controller is not None:
            figures |= {
                "law checksum": self._laws.checksum,
                "region": controller.region,
                "saturated": controller.saturated,
                "disturbance (m/s^2)": controller.disturbance,
                "predictor mismatch": controller.mismatch,
                "axes": "altitude" if supervisor.position_controller is None else "position",
                "delay budget (s)": self._laws.delay_budget,
                "detuned": supervisor.detuned,
                "oscillating": (supervisor.position_controller or controller).oscillating,
            }
        return figures | {f"faults: {f.name.lower()}": n for f, n in supervisor.faults.items()}
