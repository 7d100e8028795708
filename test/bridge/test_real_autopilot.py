"""Flights on real firmware in software-in-the-loop. docs/deploying.md says how to run them.

Each test begins and ends on the ground, so they can be run alone or in a row. With `-s` they print
their figures, and where they have saved the flight.
"""

import math
import signal
import time
from contextlib import ExitStack

import numpy as np
import pytest

from support.ros import Ros  # isort: skip  (skips this module without ROS)

from geometry_msgs.msg import Transform, Twist
from support.firmware_flight import Flight
from support.ground_station import Cable, GroundStation
from support.sim_laws import sim_law
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from eddpc_ros.nodes import qos

pytestmark = pytest.mark.timeout(900)

EIGHT_RADIUS, EIGHT_SECONDS = 1.5, 20.0
HOLD_SECONDS = 60.0


@pytest.fixture(scope="module")
def laws(tmp_path_factory):
    return tmp_path_factory.mktemp("laws")


@pytest.fixture
def fly(request, tmp_path, laws):
    """Starts the nodes, and afterwards saves the flight."""
    if not (ports := request.config.getoption("--autopilot")):
        pytest.skip("needs a simulated autopilot that is running, and --autopilot 14540,14550")
    bridge_port, station_port = map(int, ports.split(","))
    with ExitStack() as stack:

        def start(law=None, **options):
            parts = (Ros(tmp_path), Cable(bridge_port), GroundStation(station_port))
            law = law or laws / ("position.json" if options.get("position") else "altitude.json")
            flight = Flight(*map(stack.enter_context, parts), law, **options)
            stack.callback(flight.save, tmp_path / "flight.csv")
            return flight

        yield start


def test_on_the_ground_it_hears_the_sticks_engages_arms_and_stays(fly, tmp_path):
    sim_law(in_throttle=True).save(tmp_path / "law.json")  # of another vehicle: it only idles
    flight = fly(tmp_path / "law.json", sticks=True)
    flight.set_up()
    flight.ros.spin_until(lambda: flight.figures["sticks heard"] == "True", "the sticks")
    flight.arm_on_the_law()
    flight.require_engaged()
    flight.order("eddpc_mavlink/arm", False)
    flight.await_stage("standby")


def interrupt_a_climb(flight, name, interrupt):
    flight.engage()
    flight.watch(2, name)
    flight.fly_to(flight.z + 2)
    flight.ros.spin_until(lambda: flight.now.vz > 0.5, "the climb")
    flight.require_engaged()
    first, start = len(flight.pilot.truth), flight.pilot.z
    interrupt()
    flight.ros.spin_for(12)
    t, true_z, true_vz = np.array(flight.pilot.truth[first:]).T
    flight.report(f"{name} in a climb, further rise", true_z.max() - start, "m", 4)
    # Once PX4 holds, its true height wanders by a metre with its estimate: only a trend counts.
    handing_over = t < t[0] + 3
    assert true_z[handing_over].min() > start - 1 and abs(true_vz[~handing_over].mean()) < 0.3


def lose_the_controller(flight):
    interrupt_a_climb(flight, "controller killed", lambda: flight.controller.stop(signal.SIGKILL))
    assert (flight.figures["stage"], flight.figures["autopilot mode"]) == ("standby", "hold")
    flight.controller = flight.ros.start("controller", law_file=flight.law)
    # DDS still lists the killed one's services, and a request that is sent too early is lost.
    flight.controller_figures = {}
    flight.ros.spin_until(lambda: flight.controller_figures, "the new controller")
    flight.ros.spin_for(2)


def lose_the_link(flight):
    interrupt_a_climb(flight, "link cut", lambda: setattr(flight.cable, "cut", True))
    assert flight.figures["connected"] == "False"
    flight.cable.cut, heard = False, len(flight.states)
    flight.ros.spin_until(lambda: len(flight.states) > heard + 150, "odometry again")
    assert flight.figures["stage"] == "standby" and "link was lost" in flight.message
    assert flight.figures["autopilot mode"] != "Offboard"
    flight.engage()
    flight.ros.spin_for(2)


def test_hand_backs_to_the_pilot_and_after_losing_the_controller_and_the_link(fly):
    flight = fly()
    flight.hover_with_a_law()
    flight.take_over(8)
    flight.climb(2, "2 m climb")
    flight.yield_to_the_pilot()
    lose_the_controller(flight)
    lose_the_link(flight)
    flight.land()
    flight.take_off(2.0, seconds=10)
    flight.land()
    assert flight.misses == []


def test_tuning_completes_and_the_new_law_flies(fly):
    flight = fly()
    flight.hover_with_a_law()
    flight.take_over()
    flight.phase, old, began = "tuning", flight.controller_figures["law checksum"], time.monotonic()
    start, first = flight.z, len(flight.states)
    print(flight.order("eddpc_controller/tune"))
    flight.report("tuning", time.monotonic() - began, "s")
    excursion = max(abs(state.z - start) for state in flight.states[first:])
    flight.report("tuning, largest change of height", excursion, "m", 1)
    flight.climb(2, "2 m climb on the tuned law")
    assert flight.controller_figures["law checksum"] != old
    flight.land()
    assert flight.misses == []


def test_a_link_delayed_by_120_ms_is_survived(fly):
    flight = fly()
    flight.hover_with_a_law()
    flight.take_over()
    start, flight.cable.delay = flight.z, 0.06  # each way
    held = flight.watch(8, "delayed")
    flight.report("delayed, largest change of height", np.abs(held.z - start).max(), "m", 0.5)
    assert float(flight.figures["round trip (ms)"]) >= 120
    flight.fly_to(start + 1)  # a step stirs up an oscillation that a calm hover may hide
    track = flight.watch(12, "delayed climb")
    flight.require_engaged()
    late = track.stamp > 8
    flight.report("delayed, RMS speed at the end", np.std(track.true_vz[late]), "m/s", 0.3)
    flight.report("delayed, error at the end", abs(track.z[late].mean() - start - 1), "m", 0.2)
    print(f"on the gentler law: {flight.controller_figures['detuned']}")
    flight.land(limit=1.0)
    assert flight.misses == []


def test_ten_landings_in_a_row_are_soft(fly):
    flight = fly()
    flight.hover_with_a_law()
    flight.take_over()
    flight.land()
    for _ in range(9):
        flight.take_off(3.0, seconds=6)
        flight.land()
    assert flight.misses == []


def test_the_sticks_steer_while_the_law_holds_the_height(fly):
    flight = fly(sticks=True)
    pilot = flight.pilot
    flight.hover_with_a_law()
    flight.take_over()
    height, errors = flight.z, []
    for stick, bearing in (("pitch", 0.0), ("roll", -math.pi / 2)):
        for deflection in (0.5, -0.5):
            before = flight.now
            setattr(pilot, stick, deflection)
            errors += list(flight.watch(2, f"{stick} stick").z - height)
            after, direction = flight.now, before.yaw + bearing
            gained = (after.vx - before.vx, after.vy - before.vy)
            along = np.dot(gained, (math.cos(direction), math.sin(direction)))
            assert along * np.sign(deflection) > 0.7, f"the {stick} stick does not steer"
        setattr(pilot, stick, 0.0)
    before, pilot.yaw = flight.now.yaw, 0.5
    errors += list(flight.watch(2, "yaw stick").z - height)
    pilot.yaw = 0.0
    errors += list(flight.watch(2, "yaw stick").z - height)
    turn = math.remainder(flight.now.yaw - before, math.tau)
    assert turn == pytest.approx(-0.95, abs=0.3), "half stick for 2 s, clockwise"
    flight.report("steering, largest change of height", np.abs(errors).max(), "m", 0.4)

    pilot.stick = 1.0
    flight.watch(2, "throttle stick")
    pilot.stick = 0.5
    track = flight.watch(5, "throttle stick")
    assert flight.z - height == pytest.approx(2, abs=0.6), "full stick for 2 s"
    flight.report("centred throttle, change of height", np.ptp(track.z[track.stamp > 3]), "m", 0.3)
    flight.yield_to_the_pilot()
    flight.engage()
    flight.ros.spin_for(1.5)
    flight.land()
    assert flight.misses == []


def still(seconds):
    return np.zeros((3, 3))


def figure_of_eight(seconds):
    """Rows of offset, velocity and acceleration, east-north-up. It starts and ends at rest."""
    pace = math.tau / EIGHT_SECONDS
    even = pace * min(max(seconds, 0.0), EIGHT_SECONDS)
    angle, rate = even - math.sin(even), pace * (1 - math.cos(even))
    change = pace**2 * math.sin(even)
    turns = np.array([1.0, 2.0, 0.0])
    sine, cosine = EIGHT_RADIUS * np.sin(turns * angle), EIGHT_RADIUS * np.cos(turns * angle)
    cosine[2] = 0.0
    return np.array([sine / (1, 2, 1), cosine * rate, cosine * change - turns * sine * rate**2])


def follow(flight, lead, name, limits):
    """Hold for a minute and fly the figure. `lead(path)` streams `path()` to whoever flies."""
    origin = np.array([flight.now.x, flight.now.y, flight.z])
    lead(lambda: still(0))
    flight.watch(3, f"{name}, settling")
    parts = (("hold", still, HOLD_SECONDS), ("figure of eight", figure_of_eight, EIGHT_SECONDS + 2))
    for (part, path, seconds), limit in zip(parts, limits, strict=True):
        start = time.time()
        lead(lambda path=path, start=start: path(time.time() - start))
        track = flight.watch(seconds, f"{name}, {part}")
        wanted = origin + np.array([path(t)[0] for t in track.stamp])
        errors = np.linalg.norm(np.column_stack([track.x, track.y, track.z]) - wanted, axis=1)
        flight.report(f"{name}, {part}, RMS error", np.sqrt(np.mean(errors**2)), "m")
        flight.report(f"{name}, {part}, largest error", errors.max(), "m", limit)


def follow_on_the_autopilot(flight):
    here = flight.pilot.latest["LOCAL_POSITION_NED"]
    origin = np.array([[here.x, here.y, here.z], [0, 0, 0], [0, 0, 0]])

    def lead(path):
        flight.pilot.guide = lambda: (origin + path()[:, [1, 0, 2]] * (1, 1, -1)).ravel()
        flight.insist(
            lambda: flight.pilot.select("external"),
            lambda: flight.figures["autopilot mode"] in ("Offboard", "Guided"),
            "the autopilot's own position control",
        )

    follow(flight, lead, "autopilot", (math.inf, math.inf))
    flight.insist(
        lambda: flight.pilot.select("position"),
        lambda: flight.figures["autopilot mode"] == "position",
        "the pilot's mode",
    )
    flight.pilot.guide = None


def trajectory_point(position, velocity, acceleration):
    pose, speed, change = Transform(), Twist(), Twist()
    vectors = (pose.translation, speed.linear, change.linear)
    for vector, values in zip(vectors, (position, velocity, acceleration), strict=True):
        vector.x, vector.y, vector.z = map(float, values)
    pose.rotation.w = 0.0  # no heading
    point = MultiDOFJointTrajectoryPoint(
        transforms=[pose], velocities=[speed], accelerations=[change]
    )
    return MultiDOFJointTrajectory(points=[point])


def follow_on_the_law(flight):
    publisher = flight.ros.publisher(MultiDOFJointTrajectory, "trajectory", qos.ORDERS)
    origin = np.array([[flight.now.x, flight.now.y, flight.z], [0, 0, 0], [0, 0, 0]])
    paths = [lambda: still(0)]
    timer = flight.ros.node.create_timer(
        0.02, lambda: publisher.publish(trajectory_point(*origin + paths[-1]()))
    )
    follow(flight, paths.append, "law", (0.3, 0.5))
    timer.cancel()
    flight.require_engaged()


def test_a_position_law_holds_and_flies_an_eight_beside_the_autopilots_own_controller(fly):
    flight = fly(position=True)
    flight.hover_with_a_law()
    follow_on_the_autopilot(flight)
    flight.take_over()
    follow_on_the_law(flight)
    flight.ros.spin_for(0.5)
    above = flight.now
    flight.land()
    touchdown = next(state for state in reversed(flight.states) if state.phase == "landing")
    off = math.hypot(touchdown.x - above.x, touchdown.y - above.y)
    flight.report("landing, off the spot", off, "m", 0.5)
    assert flight.misses == []
