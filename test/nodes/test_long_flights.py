"""Simulator and controller processes, directly in lockstep."""

import os
from pathlib import Path

import pytest
from support.ros import Ros
from support.sim_laws import PAPER, SLUGGISH, sim_law

from eddpc_ros.frames import stamp_ns
from eddpc_ros.nodes import qos

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64, String

CONFIG = Path(__file__).parents[2] / "config" / "controller.yaml"
SOAK_SECONDS = float(os.environ.get("EDDPC_SOAK_SECONDS", "20"))


class Vehicle:
    def __init__(self, ros, namespace, params, **controller):
        self.ros, self.t, self.z = ros, 0.0, 0.0
        law_file, clock = ros.directory / f"{namespace}.json", {"/clock": "clock"}
        sim_law(params).save(law_file)
        self.controller = ros.start(
            "controller",
            namespace,
            clock,
            ["--params-file", CONFIG],
            law_file=law_file,
            law_cache=ros.directory,
            enabled=True,
            use_sim_time=True,
            **controller,
        )
        self.modes = ros.listen(String, f"{namespace}/controller_mode", qos.LATCHED)
        self.laws = ros.publisher(String, f"{namespace}/law", qos.LATCHED)
        self.setpoint = ros.publisher(Float64, f"{namespace}/altitude_setpoint")
        ros.node.create_subscription(Odometry, f"{namespace}/ground_truth", self._see, qos.NEWEST)
        physics = {n: getattr(params, n) for n in ("mass", "max_thrust", "motor_lag", "delay")}
        pace = {"lockstep": True, "speed": 30, "lockstep_timeout": 10}
        ros.start("sim", namespace, clock, collect_seconds=0, **pace, **physics)
        ros.spin_until(lambda: self.modes and self.modes[-1].data == "idle", "the controller")

    def _see(self, message):
        self.t, self.z = 1e-9 * stamp_ns(message), message.pose.pose.position.z

    def fly_to(self, altitude, seconds):
        self.setpoint.publish(Float64(data=altitude))
        end = self.t + seconds
        self.ros.spin_until(lambda: self.t > end and abs(self.z - altitude) < 0.15, "the flight")


def test_two_vehicles_in_two_namespaces_do_not_interfere(tmp_path):
    with Ros(tmp_path) as ros:
        reports = ros.listen(DiagnosticArray, "/diagnostics")
        small, big = Vehicle(ros, "small", PAPER), Vehicle(ros, "big", SLUGGISH)
        small.fly_to(1.0, 3.0)
        assert big.z == 0.0
        big.fly_to(4.0, 5.0)
        assert small.z == pytest.approx(1.0, abs=0.2)
        small.fly_to(0.0, 4.0)
        assert big.z == pytest.approx(4.0, abs=0.2)

        def said(name):
            return " ".join(s.message for r in reports for s in r.status if s.name == name)

        # The refusal also shows that the YAML file applied inside the namespace.
        big.laws.publish(String(data=sim_law(SLUGGISH).dumps()))
        ros.spin_until(lambda: "accept_laws is never" in said("big/eddpc_controller"))
        assert "takeoff" in said("small/eddpc_controller")
        assert "accept_laws" not in said("small/eddpc_controller")


@pytest.mark.timeout(300 + SOAK_SECONDS)
def test_repeated_law_swaps_do_not_grow_the_process(tmp_path):
    """EDDPC_SOAK_SECONDS=3600 flies a whole simulated hour."""
    texts, sizes = [sim_law(seed=1, briskness=0.8).dumps(), sim_law().dumps()], []
    with Ros(tmp_path) as ros:
        vehicle = Vehicle(ros, "soak", PAPER, accept_laws="always")
        start = vehicle.t
        while vehicle.t < start + SOAK_SECONDS or len(sizes) < 12:
            swaps = len(sizes)
            vehicle.laws.publish(String(data=texts[swaps % 2]))
            ros.spin_until(lambda n=swaps: vehicle.controller.output.count("from the topic") > n)
            vehicle.fly_to(2.0 + swaps % 2, min(SOAK_SECONDS / 20, 10.0))
            sizes.append(vehicle.controller.resident_bytes / 2**20)
        assert "failsafe" not in {mode.data for mode in vehicle.modes}
    half = len(sizes) // 2
    early, late = max(sizes[:half]), max(sizes[half:])
    print(f"\n{len(sizes)} swaps; at most {early:.1f} MiB in the first half, {late:.1f} after")
    assert late - early < 2.0
