"""Simulator and controller processes, directly in lockstep."""

import os
from functools import partial
from pathlib import Path

import pytest
from support.ros import Ros
from support.sim_laws import PAPER, ROAMING, SLUGGISH, position_law, sim_law

from eddpc_ros import AltitudeController, Law
from eddpc_ros.frames import stamp_ns
from eddpc_ros.nodes import qos

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger

CONFIG = Path(__file__).parents[2] / "config" / "controller.yaml"
SOAK_SECONDS = float(os.environ.get("EDDPC_SOAK_SECONDS", "20"))

pytestmark = pytest.mark.long


class Vehicle:
    def __init__(self, ros, namespace, params, speed=30, law=None, **controller):
        self.ros, self.t, self.z = ros, 0.0, 0.0
        law_file, clock = ros.directory / f"{namespace}.json", {"/clock": "clock"}
        (law or sim_law(params)).save(law_file)
        self.start_controller = partial(
            ros.start,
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
        self.controller = self.start_controller()
        self.modes = ros.listen(String, f"{namespace}/controller_mode", qos.LATCHED)
        self.laws = ros.publisher(String, f"{namespace}/law", qos.LATCHED)
        self.setpoint = ros.publisher(Float64, f"{namespace}/altitude_setpoint")
        ros.node.create_subscription(Odometry, f"{namespace}/ground_truth", self._see, qos.NEWEST)
        physics = {n: getattr(params, n) for n in ("mass", "max_thrust", "motor_lag", "delay")}
        if law:
            physics |= {"position": True, "noise": params.noise, "drag": params.drag}
        pace = {"lockstep": True, "speed": speed, "lockstep_timeout": 10}
        self.sim = ros.start("sim", namespace, clock, collect_seconds=0, **pace, **physics)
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


def test_a_tuning_swaps_in_flight_and_its_law_outlives_a_restart_and_the_latched_one(tmp_path):
    with Ros(tmp_path) as ros:
        budgets = ros.listen(Float64, "uav/delay_budget", qos.LATCHED)
        vehicle = Vehicle(ros, "uav", PAPER, speed=5, accept_laws="always")
        ros.publisher(Float64, "uav/link_delay", qos.LATCHED).publish(Float64(data=0.04))
        vehicle.laws.publish(String(data=sim_law().dumps()))
        ros.spin_until(lambda: "from the topic" in vehicle.controller.output)
        assert "cannot tune" in ros.call(Trigger, "uav/eddpc_controller/tune").message
        vehicle.fly_to(3.0, 6.0)

        answer = ros.call(Trigger, "uav/eddpc_controller/tune", timeout=250)
        assert answer.success, answer.message
        (kept,) = tmp_path.glob("*.tuned.json")
        tuned = Law.load(kept)
        assert str(kept) in answer.message and tuned.metadata["settings"]["link_delay"] == 0
        assert tuned.metadata["altitude"]["vehicle"]["hover"] == pytest.approx(4.905, rel=0.02)
        budget = AltitudeController(tuned).delay_budget + 0.04
        ros.spin_until(lambda: budgets[-1].data == pytest.approx(budget), "the new budget")
        vehicle.fly_to(1.0, 4.0)
        assert {mode.data for mode in vehicle.modes} <= {"disabled", "idle", "takeoff", "hold"}

        assert vehicle.sim.stop() == vehicle.controller.stop() == 0
        again = vehicle.start_controller()
        ros.spin_until(lambda: "keeping the tuned law" in again.output, "the latched law")
        assert f"{tuned.checksum} from the cache" in again.output
    assert Law.load(tmp_path / "uav.json").checksum == sim_law().checksum


def test_an_unknown_delay_is_reported_and_a_tuning_of_all_axes_mends_it(tmp_path):
    with Ros(tmp_path) as ros:
        reports = ros.listen(DiagnosticArray, "/diagnostics")
        vehicle = Vehicle(ros, "uav", ROAMING, speed=5, law=position_law())

        def says(**wanted):
            shown = {pair.key: pair.value for pair in reports[-1].status[0].values}
            return wanted.items() <= shown.items()

        vehicle.fly_to(3.0, 5.0)
        assert says(detuned="False", oscillating="False")
        assert ros.set_parameter("uav/eddpc_sim", "delay", 0.12).successful
        ros.spin_until(lambda: says(detuned="True"), "the gentler law")
        assert "gentler law" in reports[-1].status[0].message
        vehicle.fly_to(3.0, 8.0)

        answer = ros.call(Trigger, "uav/eddpc_controller/tune", timeout=250)
        assert answer.success, answer.message
        vehicle.fly_to(2.0, 8.0)
        assert says(detuned="False", axes="position", mode="hold")
    (kept,) = tmp_path.glob("*.tuned.json")
    predictor = Law.load(kept).metadata["predictor"]["nominal"]
    assert predictor["lag"] + predictor["delay"] == pytest.approx(0.14, abs=0.02)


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
