import math

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from support.faults import CRUISE, silence
from support.sim_laws import sim_law
from support.supervised import QUIET, SupervisedFlight, excursion, hovering

from eddpc_ros.errors import InputError
from eddpc_ros.supervision.path import MAX_POINTS, Path, Reference, Waypoint
from eddpc_ros.supervision.supervisor import Supervisor
from eddpc_ros.supervision.tolerances import Tolerances

OMEGA = 1.5  # rad/s


def up(time, z, speed=None, acceleration=None):
    speed, acceleration = (None if x is None else (0.0, 0.0, x) for x in (speed, acceleration))
    return Waypoint(time, (0.0, 0.0, z), speed, acceleration)


def wave(seconds, time):
    rise, slope = 0.5 * (1.0 - math.cos(OMEGA * seconds)), 0.5 * math.sin(OMEGA * seconds)
    return up(time, CRUISE + rise, OMEGA * slope, OMEGA**2 * (0.5 - rise))


def stream(flight, seconds, send, every=4):
    """Fly, and call `send(seconds so far)` at every few samples."""
    start, first = flight.now, len(flight.track)

    def link(flight, sample):
        if (len(flight.track) - first) % every == 0:
            assert send(flight.now - start) == ""
        return [sample]

    return flight.fly(seconds, link)


@pytest.fixture
def flight():
    return hovering(sim_law())


def test_a_list_with_velocities_is_the_cubic_hermite_spline():
    draw = np.random.default_rng(0)
    times = np.cumsum([0.0, *draw.uniform(0.1, 2.0, 5)])
    positions, velocities = draw.normal(size=(2, 6, 3))
    points = [Waypoint(*row) for row in zip(times, positions, map(tuple, velocities), strict=True)]
    path, spline = Path(points, None), CubicHermiteSpline(times, positions, velocities)
    for t in draw.uniform(0.0, times[-1], 30):
        assert np.allclose(path.at(t)[:3], [spline(t, order) for order in range(3)])


def test_the_heading_turns_the_short_way():
    start = Reference((0.0, 0.0, 1.0), heading=3.0)
    path = Path([Waypoint(2.0, (0.0, 0.0, 1.0), heading=-3.0)], start)
    assert abs(path.at(1.0).heading) == pytest.approx(math.pi)


@pytest.mark.parametrize("kind", ["stream", "list"])
def test_a_wave_is_followed_without_lag(flight, kind):
    start, follow = flight.now, flight.supervisor.follow
    if kind == "list":
        assert follow(start, [wave(t, t) for t in np.arange(0.0, 9.0, 0.5)]) == ""
        track = flight.fly(8.0)
    else:
        track = stream(flight, 8.0, lambda t: follow(flight.now, [wave(t, 0.0)]))
    assert max(abs(p.z - wave(p.t - start, 0.0).position[2]) for p in track) < 0.06


def test_a_stream_that_stops_leaves_a_hold_at_its_last_point(flight):
    follow = flight.supervisor.follow
    stream(flight, 2.0, lambda t: follow(flight.now, [up(0.0, CRUISE + t, 1.0)]))
    track = flight.fly(4.0)
    assert max(point.z for point in track) < CRUISE + 2.8
    assert track[-1].z == pytest.approx(CRUISE + 2.0, abs=0.05)


def test_a_far_point_is_approached_in_its_time_and_an_empty_list_stops(flight):
    flight.supervisor.follow(flight.now, [up(10.0, CRUISE + 5.0)])
    assert flight.fly(4.0)[-1].z == pytest.approx(CRUISE + 2.0, abs=0.05)
    flight.supervisor.follow(flight.now, [])
    assert flight.fly(3.0)[-1].z == pytest.approx(CRUISE + 2.0, abs=0.05)


def test_a_trajectory_through_the_ground_does_not_land(flight):
    flight.supervisor.follow(flight.now, [up(4.0, -1.0), up(5.0, 0.0)])
    track = flight.fly(8.0)
    assert {point.mode for point in track} == {"hold"} and not flight.vehicle.touchdowns
    assert track[-1].z == pytest.approx(0.3, abs=0.05)


def test_on_the_ground_only_a_trajectory_that_rises_takes_off():
    flight = SupervisedFlight(sim_law(), QUIET)
    flight.fly(0.5)
    flight.supervisor.follow(flight.now, [up(0.0, 0.0), up(1.0, 0.1), up(4.0, 2.0)])
    assert {point.thrust for point in flight.fly(1.0)} == {0.0}
    assert flight.fly(5.0)[-1].z == pytest.approx(2.0, abs=0.05)


@pytest.mark.parametrize("kind", ["overshooting list", "climb rate"])
def test_max_altitude_holds(kind):
    flight = SupervisedFlight(sim_law(), QUIET, CRUISE)
    flight.supervisor = supervisor = Supervisor(Tolerances(max_altitude=7.0))
    supervisor.use(SupervisedFlight(sim_law()).supervisor.controller)
    supervisor.enable(True)
    flight.fly(0.5)
    if kind == "climb rate":
        track = stream(flight, 5.0, lambda t: supervisor.move_at(flight.now, 3.0))
    else:
        supervisor.follow(flight.now, [up(1.0, 4.5, 3.0), up(9.0, 4.5, -3.0)])
        track = flight.fly(5.0)
    assert max(point.z for point in track) == pytest.approx(7.0, abs=0.1)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([up(0.0, 3.0), up(1.0, 121.0)], "point 1 is above max_altitude"),
        ([up(0.0, math.nan)], "point 0 is not finite"),
        ([up(math.inf, 3.0)], "not finite"),
        ([up(0.0, 3.0, 1e9)], "not plausible"),
        ([up(1.0, 3.0), up(1.0, 4.0)], "point 1 is no later"),
        ([up(0.0, 3.0)] * (MAX_POINTS + 1), "at most"),
    ],
)
def test_a_bad_trajectory_is_refused_whole(flight, points, words):
    with pytest.raises(InputError, match=words):
        flight.supervisor.follow(flight.now, points)
    assert excursion(flight.fly(1.0), CRUISE) < 0.05


def test_a_trajectory_that_is_over_is_not_flown(flight):
    assert "past" in flight.supervisor.follow(flight.now, [up(-9.0, 5.0), up(-5.0, 6.0)])
    assert excursion(flight.fly(1.0), CRUISE) < 0.05


def test_a_failsafe_ends_a_trajectory(flight):
    flight.supervisor.follow(flight.now, [up(10.0, CRUISE + 5.0)])
    flight.fly(2.0)
    flight.fly(0.5, silence)
    assert flight.fly(4.0)[-1].z == pytest.approx(CRUISE + 1.0, abs=0.1)


@pytest.mark.parametrize("ends_with", ["a centred stick", "silence"])
def test_a_climb_rate_is_flown_until_it_ends(flight, ends_with):
    track = stream(flight, 3.0, lambda t: flight.supervisor.move_at(flight.now, 0.8))
    assert track[-1].vz == pytest.approx(0.8, abs=0.03)
    if ends_with == "a centred stick":
        flight.supervisor.move_at(flight.now, 0.0)
    rise = 2.4 if ends_with == "a centred stick" else 2.8
    assert flight.fly(3.0)[-1].z == pytest.approx(CRUISE + rise, abs=0.08)


def test_a_centred_stick_cancels_nothing(flight):
    flight.supervisor.land()
    assert stream(flight, 8.0, lambda t: flight.supervisor.move_at(flight.now, 0.0))[-1].z == 0.0


def test_the_stick_neither_lands_nor_takes_off(flight):
    move_at = flight.supervisor.move_at
    track = stream(flight, 5.0, lambda t: move_at(flight.now, -9.0))
    assert min(point.vz for point in track) > -1.6 and not flight.vehicle.touchdowns
    flight.supervisor.land()
    stream(flight, 4.0, lambda t: move_at(flight.now, -1.0))
    assert "take off first" in move_at(flight.now, 1.0)
    assert {point.thrust for point in flight.fly(0.5)} == {0.0}


def test_the_stick_does_not_run_ahead_of_a_vehicle_that_is_held(flight):
    def held(flight, sample):
        flight.supervisor.move_at(flight.now, 2.0)
        return [sample._replace(z=CRUISE, velocity=(0.0, 0.0, 0.0))]

    flight.fly(3.0, held)
    assert flight.supervisor.target.setpoint < CRUISE + 1.1
