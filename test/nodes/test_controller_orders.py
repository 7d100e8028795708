"""Orders to one real controller process, which every test finds in a hover."""

import time

import pytest
from support.controller_probe import LEVEL, ControllerProbe
from support.ros import Ros
from support.sim_laws import PAPER, sim_law
from support.trajectories import trajectory

from eddpc_ros import AltitudeController
from eddpc_ros.nodes import qos
from eddpc_ros.supervision.path import Waypoint

# isort: split
from geometry_msgs.msg import PoseStamped, Vector3
from std_msgs.msg import Bool, Float64
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

NODE = "eddpc_controller"
ORDERS = {
    "altitude_setpoint": Float64,
    "position_setpoint": PoseStamped,
    "trajectory": MultiDOFJointTrajectory,
    "climb_rate": Float64,
}


class Operator(ControllerProbe):
    def __init__(self, ros, **parameters):
        self.orders = {
            topic: ros.publisher(kind, topic, qos.LATCHED, subscribers=0)
            for topic, kind in ORDERS.items()
        }
        self.orders["altitude_setpoint"].publish(Float64(data=9.0))  # latched before the start
        self.engaged = ros.publisher(Bool, "engaged", qos.LATCHED, subscribers=0)
        self.references = ros.listen(PoseStamped, "reference")
        self.tilts = ros.listen(Vector3, "tilt_setpoint")
        super().__init__(ros, **parameters)
        listeners = [*self.orders.values(), self.engaged]
        ros.spin_until(lambda: all(each.get_subscription_count() for each in listeners))

    def reference(self, z=2.0):
        """The set point's altitude in the next reference that is published."""
        self.references.clear()
        self.ros.spin_until(lambda: self.answer(z) is not None and self.references, "a reference")
        return self.references[-1].pose.position.z

    def await_reference(self, altitude):
        self.ros.spin_until(lambda: self.reference() == pytest.approx(altitude), f"{altitude} m")

    def call(self, service):
        return self.ros.call(Trigger, f"{NODE}/{service}")


@pytest.fixture(scope="module")
def process(tmp_path_factory):
    folder = tmp_path_factory.mktemp("orders")
    sim_law().save(folder / "law.json")
    with Ros(folder) as ros:
        operator = Operator(ros, law_file=folder / "law.json", enabled=True)
        operator.first_reference = operator.reference()
        yield operator


@pytest.fixture
def hovering(process):
    process.ros.call(SetBool, f"{NODE}/enable", data=False)
    process.ros.call(SetBool, f"{NODE}/enable", data=True)
    process.await_reference(2.0)
    return process


def pose(z, frame=""):
    message = PoseStamped()
    message.header.frame_id, message.pose.position.x, message.pose.position.z = frame, 7.0, z
    return message


def test_an_order_that_was_latched_before_the_start_is_not_flown(process):
    assert process.first_reference == pytest.approx(2.0)


def test_the_delay_budget_is_latched(process):
    budgets = process.ros.listen(Float64, "delay_budget", qos.LATCHED)
    process.ros.spin_until(lambda: budgets, "the budget")
    assert budgets[0].data == AltitudeController(sim_law()).delay_budget > 0.0


def test_a_link_delay_past_the_budget_brings_the_gentler_law(hovering):
    hovering.ros.publisher(Float64, "link_delay", qos.LATCHED).publish(Float64(data=0.2))
    hovering.report("gentler law", z=2.0, detuned=True)


def test_an_altitude_law_takes_the_height_of_a_position_and_leaves_the_tilt_alone(hovering):
    hovering.orders["position_setpoint"].publish(pose(3.0, "odom"))
    hovering.await_reference(3.0)
    assert hovering.answer(2.0, samples=3) > PAPER.hover_thrust
    assert hovering.references[-1].pose.position.x == 0.0 and not hovering.tilts


def test_a_timed_list_is_followed_and_its_last_point_held(hovering):
    points = [Waypoint(0.0, (0.0, 0.0, 2.0)), Waypoint(1.5, (0.0, 0.0, 2.6))]
    hovering.orders["trajectory"].publish(trajectory(points))
    seen = []
    hovering.ros.spin_until(lambda: seen.append(hovering.reference()) or seen[-1] == 2.6)
    assert seen == sorted(seen) and any(2.01 < altitude < 2.59 for altitude in seen)
    assert hovering.reference() == 2.6


def test_the_climb_rate_moves_the_set_point(hovering):
    def sinks():
        hovering.orders["climb_rate"].publish(Float64(data=-0.5))
        return hovering.reference() < 1.9

    hovering.ros.spin_until(sinks, "the set point to sink")


@pytest.mark.parametrize(
    ("topic", "order", "words"),
    [
        ("position_setpoint", lambda: pose(3.0, "base_link"), "give it in 'odom'"),
        ("trajectory", lambda: trajectory([Waypoint(0, (0.0, 0.0, 3.0))], 5.0), "in the past"),
        (
            "trajectory",
            lambda: trajectory([Waypoint(0, (0.0, 0.0, 3.0))], time.time() + 3600),
            "s ahead",
        ),
    ],
    ids=["another frame", "stale", "another clock"],
)
def test_an_order_that_cannot_be_meant_is_refused_with_the_reason(hovering, topic, order, words):
    def refused():
        hovering.orders[topic].publish(order())
        assert hovering.reference() == pytest.approx(2.0)
        return words in hovering.process.output

    hovering.ros.spin_until(refused, "the refusal")


def test_while_the_pilot_flies_every_order_is_refused_and_none_is_kept(hovering):
    assert hovering.ros.set_parameter(NODE, "setpoint", 30.0).successful
    hovering.engaged.publish(Bool(data=False))
    hovering.ros.spin_until(lambda: hovering.modes[-1].data == "standby", "the hand-back")
    for service in ("takeoff", "land", "tune"):
        answer = hovering.call(service)
        assert not answer.success and "own controller" in answer.message
    assert "own controller" in hovering.ros.set_parameter(NODE, "setpoint", 4.0).reason

    hovering.engaged.publish(Bool(data=True))
    hovering.report(z=2.0, mode="hold")
    assert hovering.reference() == pytest.approx(2.0)
    assert hovering.call("land").success
    assert hovering.call("takeoff").message == "taking off to 1 m"


def test_a_setpoint_of_0_can_be_set_while_there_is_no_flight_to_land(hovering):
    hovering.ros.call(SetBool, f"{NODE}/enable", data=False)
    assert hovering.ros.set_parameter(NODE, "setpoint", 0.0).successful


def test_a_new_order_ends_a_tuning_and_its_caller_is_told(hovering):
    hovering.answer(2.0, samples=10)
    client = hovering.ros.node.create_client(Trigger, f"{NODE}/tune")
    hovering.ros.spin_until(client.service_is_ready)
    pending = client.call_async(Trigger.Request())
    hovering.ros.spin_until(lambda: "exciting" in hovering.process.output or pending.done())
    assert "under way" in hovering.call("tune").message
    hovering.orders["altitude_setpoint"].publish(Float64(data=2.5))
    hovering.ros.spin_until(pending.done, "the answer")
    assert not pending.result().success and "a new order" in pending.result().message


@pytest.mark.parametrize(
    ("topic", "value"), [(None, 0.0), ("ground_distance", 1.0), ("altitude_accuracy", 1.0)]
)
def test_a_near_ground_or_a_poor_altitude_slows_a_landing(hovering, topic, value):
    """Last, and in this order: a distance stands for half a second, and an accuracy for five."""
    hovering.ros.spin_for(0.6)
    sensor = hovering.ros.publisher(Float64, topic) if topic else None
    hovering.ros.call(SetBool, f"{NODE}/enable", data=False)
    hovering.ros.call(SetBool, f"{NODE}/enable", data=True)
    hovering.answer(2.0)
    assert hovering.call("land").success
    z, speed = 2.0, 0.0
    for _ in range(36):
        if sensor:
            sensor.publish(Float64(data=value))
        thrust = hovering.answer(z, LEVEL, (0.0, 0.0, speed))
        speed += (thrust / PAPER.mass - 9.81) * 0.025
        z += speed * 0.025
    hovering.answer(2.0, samples=100)  # back to where the next test starts
    assert (speed > -0.6) == bool(topic)
