"""The real eddpc_mavlink process between ROS and a MAVLink peer."""

import signal
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml

from support.ros import Ros  # isort: skip  (skips this module without ROS)

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Vector3, Vector3Stamped, WrenchStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool, Float64, String
from std_srvs.srv import SetBool
from support.ground_station import free_port
from support.mavlink_peer import VEHICLE, ArduCopterPeer, Px4Peer

from eddpc_ros.frames import odometry_state, stamp_ns
from eddpc_ros.nodes import qos
from eddpc_ros.nodes.mavlink.parameters import PARAMETERS
from eddpc_sim import AltitudePD


class Flight:
    """The node in the namespace /uav, with a PD loop in the controller's place."""

    def __init__(self, ros, port, peer, **parameters):
        self.ros, self.peer, self.setpoint = ros, peer, 3.0
        # Generous, so that a loaded machine is not taken for a lost link.
        peer.parameters |= {n: 10.0 for n, v in peer.DEFAULTS if n.endswith(("_T", "TIMEOUT"))}
        self.node = ros.start(
            "mavlink",
            "uav",
            connection=f"udpin:127.0.0.1:{port}",
            max_thrust=VEHICLE.max_thrust,
            command_timeout=2,
            **parameters,
        )
        self.reports = ros.listen(DiagnosticArray, "/diagnostics")
        self._pd = AltitudePD(VEHICLE, 20)
        self._thrust = ros.publisher(WrenchStamped, "uav/thrust")
        ros.node.create_subscription(Odometry, "uav/odom", self._answer, qos.NEWEST)

    def _answer(self, odometry):
        z, vz, cos_tilt = odometry_state(odometry)
        command = WrenchStamped(header=odometry.header)
        command.wrench.force.z = self._pd.step(0, z, vz, self.setpoint, cos_tilt)
        self._thrust.publish(command)

    @property
    def figures(self):
        return {v.key: v.value for report in self.reports[-1:] for v in report.status[0].values}

    def engage(self):
        self.ros.spin_until(
            lambda: self.ros.call(SetBool, "uav/eddpc_mavlink/engage", data=True).success
        )
        self.ros.spin_until(lambda: self.figures.get("stage") == "engaged", "the take-over")

    def fly_until(self, condition):
        """A machine that stalls the peer for half a second rightly causes a hand-back."""
        while True:
            self.ros.spin_until(lambda: condition() or self.figures["stage"] != "engaged")
            if self.figures["stage"] == "engaged":
                return
            assert "no usable" in self.reports[-1].status[0].message
            self.engage()


def test_it_records_takes_over_climbs_tilts_and_hands_back_when_stopped(tmp_path, kind):
    port = free_port()
    with Ros(tmp_path) as ros, kind(port, altitude=3.0) as peer:
        flight = Flight(ros, port, peer)
        odometry = ros.listen(Odometry, "uav/odom")
        thrusts = ros.listen(WrenchStamped, "uav/pilot/thrust")
        throttles = ros.listen(Float64, "uav/pilot/throttle")
        ros.spin_until(lambda: min(map(len, (odometry, thrusts, throttles))) > 20, "the streams")
        assert odometry_state(odometry[-1]) == pytest.approx((3, 0, 1), abs=0.05)
        assert (odometry[-1].header.frame_id, odometry[-1].child_frame_id) == ("odom", "base_link")
        assert set(map(stamp_ns, thrusts)) & set(map(stamp_ns, odometry))
        assert thrusts[-1].wrench.force.z == pytest.approx(VEHICLE.hover_thrust, rel=0.1)
        assert throttles[-1].data == pytest.approx(0.506, rel=0.1)
        if find_spec("tf2_msgs"):  # the wheels on PyPI lack it
            poses = ros.listen(import_module("tf2_msgs.msg").TFMessage, "/tf")
            (pose,) = ros.spin_until(lambda: poses, "the transform")[-1].transforms
            assert pose.transform.translation.z == pytest.approx(3, abs=0.1)

        flight.engage()
        flight.setpoint, tilt = 4.0, ros.publisher(Vector3, "uav/tilt_setpoint")
        ros.node.create_timer(0.05, lambda: tilt.publish(Vector3(x=0.1, y=-0.2)))
        flight.fly_until(lambda: abs(peer.sim.z - 4) < 0.1)
        flight.fly_until(lambda: peer.sim.truth().euler[:2] == pytest.approx((0.1, -0.2), abs=0.02))
        assert peer.mode == "external"

        assert flight.node.stop(signal.SIGTERM) == 0
        assert peer.mode == "hold" and "Traceback" not in flight.node.output


def test_it_heeds_the_laws_limits_reports_steers_and_hands_back_in_failsafe(tmp_path):
    port = free_port()
    peer = Px4Peer(port, altitude=3.0)
    peer.give_transmitter()
    peer.rangefinder, peer.lean = lambda z: z - 1, (0.05, -0.02)
    with Ros(tmp_path) as ros, peer:
        flight = Flight(ros, port, peer, sticks=True)
        mode = ros.publisher(String, "uav/controller_mode", qos.LATCHED)
        engaged = ros.listen(Bool, "uav/engaged", qos.LATCHED)
        heard = delays, distances, accuracies, tilts = (
            ros.listen(Float64, "uav/link_delay", qos.LATCHED),
            ros.listen(Float64, "uav/ground_distance"),
            ros.listen(Float64, "uav/altitude_accuracy"),
            ros.listen(Vector3Stamped, "uav/pilot/tilt"),
        )
        ros.spin_until(lambda: engaged and all(heard), "the bridge's reports")
        assert not engaged[-1].data and delays[-1].data >= 0.01
        assert (distances[-1].data, accuracies[-1].data) == pytest.approx((2, 0.1), abs=0.1)
        assert (tilts[-1].vector.x, tilts[-1].vector.y) == pytest.approx(peer.lean, abs=1e-3)

        for topic, unfit, fit in [("delay_budget", 0.001, 5.0), ("tilt_limit", 0.5, 0.0)]:
            limit = ros.publisher(Float64, f"uav/{topic}", qos.LATCHED)
            limit.publish(Float64(data=unfit))
            words = "use up" if topic == "delay_budget" else "set max_tilt"
            ros.spin_until(lambda words=words: words in flight.node.output, "the warning")
            limit.publish(Float64(data=fit))

        rates = ros.listen(Float64, "uav/climb_rate")
        heading = ros.publisher(Float64, "uav/heading_setpoint")
        flight.engage()
        ros.node.create_timer(0.1, lambda: heading.publish(Float64(data=0.3)))
        flight.fly_until(lambda: rates and engaged[-1].data and abs(peer.yaw - 0.3) < 0.01)
        mode.publish(String(data="failsafe"))
        ros.spin_until(lambda: flight.figures["stage"] == "standby", "the hand-back")
        ros.spin_until(lambda: not engaged[-1].data, "word of the hand-back")
        assert peer.mode == "hold"
        assert "the controller is in failsafe" in flight.reports[-1].status[0].message


def test_it_refuses_a_wrong_guid_options_and_arms_only_when_asked(tmp_path):
    port = free_port()
    peer = ArduCopterPeer(port)
    peer.parameters["GUID_OPTIONS"] = 0
    with Ros(tmp_path) as ros, peer:
        flight = Flight(ros, port, peer)
        ros.spin_until(
            lambda: flight.reports and "climb rate" in flight.reports[-1].status[0].message
        )
        assert flight.reports[-1].status[0].level == DiagnosticStatus.ERROR
        answer = ros.call(SetBool, "uav/eddpc_mavlink/engage", data=True)
        assert not answer.success and "set it to 8" in answer.message
        assert not peer.armed
        assert ros.call(SetBool, "uav/eddpc_mavlink/arm", data=True).success
        ros.spin_until(lambda: peer.armed, "arming")


def test_the_commented_configuration_holds_the_defaults():
    text = (Path(__file__).parents[2] / "config" / "mavlink.yaml").read_text()
    values = yaml.safe_load(text)["/**/eddpc_mavlink"]["ros__parameters"]
    assert values == {parameter.name: parameter.default for parameter in PARAMETERS}


def test_a_bad_connection_is_one_line_and_status_2(tmp_path):
    with Ros(tmp_path) as ros:
        node = ros.start("mavlink", connection="ttyUSB0")
        assert node.wait() == 2
        assert "/dev/ttyAMA0" in node.output and "Traceback" not in node.output
