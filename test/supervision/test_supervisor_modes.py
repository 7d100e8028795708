import gc
import math
import random
import sys
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from support.faults import silence
from support.sim_laws import PAPER, sim_law
from support.supervised import QUIET, SupervisedFlight, excursion

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.errors import InputError
from eddpc_ros.law.law import Law
from eddpc_ros.simulation import as_log
from eddpc_ros.supervision.mode import Mode
from eddpc_ros.supervision.path import Waypoint
from eddpc_ros.supervision.supervisor import Supervisor
from eddpc_ros.training import train
from eddpc_sim import VehicleParams, collect


def test_it_commands_nothing_until_enabled_with_a_law_and_odometry():
    supervisor = Supervisor()
    assert (supervisor.odometry(0.0, 0.0, 2.0, 0.0, 1.0), supervisor.reason) == (
        None,
        "not enabled",
    )
    supervisor.enable(True)
    assert (supervisor.odometry(0.1, 0.1, 2.0, 0.0, 1.0), supervisor.reason) == (None, "no law")
    supervisor.use(AltitudeController(sim_law()))
    assert (supervisor.tick(0.9), supervisor.reason) == (None, "no odometry arrives")
    assert supervisor.odometry(0.95, 0.95, math.nan, 0.0, 1.0) is None
    assert supervisor.odometry(1.0, 1.0, 2.0, 0.0, 1.0) == pytest.approx(PAPER.hover_thrust, 0.05)
    supervisor.enable(False)
    assert supervisor.odometry(1.1, 1.1, 2.0, 0.0, 1.0) is None
    assert supervisor.tick(2.0) is None


def test_a_flight_goes_through_the_modes_in_order():
    flight = SupervisedFlight(sim_law(), enabled=False)
    flight.fly(0.5)
    flight.supervisor.enable(True)
    flight.fly(0.5)
    flight.supervisor.take_off(2.0)
    assert flight.fly(5.0)[-1].z == pytest.approx(2.0, abs=0.1)
    assert flight.supervisor.take_off(5.0).startswith("already flying")
    flight.supervisor.land()
    flight.fly(10.0)
    modes = [mode for mode, _ in groupby(point.mode for point in flight.track)]
    assert modes == ["disabled", "idle", "takeoff", "hold", "land", "idle"]


def test_a_take_off_is_refused_rather_than_kept_for_later():
    flight = SupervisedFlight(sim_law())
    with pytest.raises(InputError, match="no odometry"):
        flight.supervisor.take_off(2.0)
    assert flight.fly(2.0)[-1].mode == "idle"


@pytest.mark.parametrize("payload", [0.0, 0.3, -0.2])
def test_a_take_over_holds_the_altitude_and_starts_from_the_pilots_thrust(payload):
    flight = SupervisedFlight(sim_law(), replace(QUIET, payload=payload), 5.0, enabled=False)
    flight.fly_to(0.0)
    flight.fly(2.0)
    flight.supervisor.enable(True)
    pilots = flight.pilot.thrust
    track = flight.fly(5.0)
    thrusts = [pilots, *(point.thrust for point in track)]
    assert thrusts[1] == pytest.approx(pilots)
    assert np.abs(np.diff(thrusts)).max() < 0.1 * PAPER.hover_thrust
    assert excursion(track, 5.0) < 0.05 and flight.pilot.thrust is None


@pytest.mark.parametrize("altitude", [0.5, 5.0])
def test_a_start_in_the_air_holds_even_with_no_word_from_the_pilot(altitude):
    flight = SupervisedFlight(sim_law(), altitude=altitude)
    flight.reports_pilot = False
    flight.fly_to(0.0)
    assert excursion(flight.fly(5.0), altitude) < 0.25


def test_a_set_point_given_before_a_take_over_is_approached_smoothly():
    flight = SupervisedFlight(sim_law(), QUIET, 5.0)
    flight.fly_to(8.0)
    track = flight.fly(6.0)
    assert np.abs(np.diff([p.thrust for p in track[:10]])).max() < 0.2 * PAPER.hover_thrust
    assert track[-1].z == pytest.approx(8.0, abs=0.05)


def test_the_set_point_of_an_earlier_flight_is_not_flown_to():
    flight = SupervisedFlight(sim_law())
    flight.fly_to(10.0)
    flight.fly(1.5)
    flight.supervisor.enable(False)
    left_at = flight.fly(5.0)[-1].z
    flight.supervisor.enable(True)
    assert left_at < 8.0 and excursion(flight.fly(4.0), left_at) < 0.25


def test_nothing_winds_up_while_the_pilot_keeps_control():
    flight = SupervisedFlight(sim_law(), QUIET, 2.0)
    flight.give_to_pilot()
    for _ in range(20):
        flight.fly_to(4.0)
        assert flight.fly(0.5)[-1].thrust == pytest.approx(PAPER.hover_thrust, rel=0.05)
    flight.listens = True
    flight.fly(0.5)
    flight.fly_to(4.0)
    assert max(point.z for point in flight.fly(6.0)) == pytest.approx(4.0, abs=0.1)


def test_an_estimate_that_settles_while_the_pilot_flies_is_believed():
    flight = SupervisedFlight(sim_law(), QUIET, 5.0)
    flight.give_to_pilot()
    flight.altitude_shift = -5.0
    flight.fly(0.5)
    flight.altitude_shift = 0.0
    flight.fly(0.5)
    assert flight.supervisor.target.setpoint == pytest.approx(5.0, abs=0.05)


def test_the_failsafe_yields_to_the_pilot():
    flight = SupervisedFlight(sim_law())
    flight.cruise()
    assert flight.fly(0.5, silence)[-1].mode == "failsafe"
    flight.give_to_pilot()
    assert flight.fly(1.0, silence)[-1][-2:] == (None, "disabled")


def test_an_estimate_that_is_off_on_the_ground_is_not_taken_for_a_hover():
    flight = SupervisedFlight(sim_law(), VehicleParams(altitude_offset=0.7))
    assert {point.thrust for point in flight.fly(3.0)} == {0.0}


@pytest.mark.parametrize(
    ("newtons", "z", "reason"),
    [(0.5, 5.0, "too little thrust"), (20.0, 5.0, "exceeds"), (4.9, -3.0, "below altitude 0")],
)
def test_a_take_over_that_does_not_add_up_is_refused(newtons, z, reason):
    supervisor = Supervisor()
    supervisor.use(AltitudeController(sim_law()))
    supervisor.enable(True)
    supervisor.pilot_thrust(1.0, newtons)
    assert {supervisor.odometry(t, t, z, 0.0, 1.0) for t in np.arange(1.0, 3.0, 0.025)} == {None}
    assert reason in supervisor.reason


@pytest.mark.parametrize("after", [0.6, 1.0, 5.0])
def test_a_new_law_comes_in_without_a_bump(after):
    def fly(swap):
        flight = SupervisedFlight(sim_law(), replace(QUIET, payload=0.2))
        flight.fly_to(3.0)
        before = flight.fly(after)[-1]
        if swap:
            flight.supervisor.use(AltitudeController(sim_law(seed=1, briskness=0.8)))
        return before, flight.fly(6.0)

    (before, track), (_, unswapped) = fly(True), fly(False)
    usual_step = abs(unswapped[0].thrust - before.thrust)
    assert abs(track[0].thrust - before.thrust) <= usual_step + 1e-9
    assert track[0].mode in (before.mode, unswapped[0].mode)
    assert max(abs(a.z - b.z) for a, b in zip(track, unswapped, strict=True)) < 0.3
    assert track[-1].z == pytest.approx(3.0, abs=0.03)


def test_any_input_gives_a_thrust_in_range_or_none():
    draw = random.Random(0)
    odd = [math.nan, math.inf, -math.inf, 1e308, -1e308, 0.0, -1.0, 30.0, -30.0, 0.4]

    def spoil(value):
        return draw.choice(odd) if draw.random() < 0.05 else value

    supervisor, modes = Supervisor(), set()
    supervisor.use(AltitudeController(sim_law()))
    for step in range(20_000):
        t, event = 0.025 * step, draw.random()
        if event < 0.01:
            supervisor.enable(draw.random() < 0.8)
        elif event < 0.012:
            supervisor.pilot_thrust(t, spoil(draw.uniform(0.0, 9.0)))
        elif event < 0.02:
            supervisor.fly_to(draw.choice([0.0, 3.0]))
        elif event < 0.022:
            supervisor.ground_distance(t, spoil(1.0))
            supervisor.altitude_accuracy(t, spoil(0.1))
        elif event < 0.026:
            with suppress(InputError):
                supervisor.move_at(t, spoil(draw.uniform(-1.0, 1.0)))
        elif event < 0.03:
            state = [(0.0, 0.0, spoil(draw.random())) for _ in range(3)]
            with suppress(InputError):
                supervisor.follow(t, [Waypoint(spoil(draw.random()), *state)])
        if step % 400 < 30:
            thrust = supervisor.tick(t)
        else:
            z, stamp = 1.0 + math.sin(0.2 * t), t + draw.choice([0.0] * 50 + [-9.0, 9.0])
            thrust = supervisor.odometry(t, stamp, spoil(z), spoil(0.0), spoil(1.0))
        assert thrust is None or 0.0 <= thrust <= PAPER.max_thrust
        modes.add(supervisor.mode)
    assert modes == set(Mode)


@pytest.mark.long
def test_an_hour_with_a_new_law_every_two_minutes_leaves_no_memory_behind():
    texts = [sim_law().dumps(), sim_law(seed=1, briskness=0.8).dumps()]
    supervisor, z, vz, blocks = Supervisor(), 2.0, 0.0, []
    supervisor.enable(True)
    for swap in range(30):
        supervisor.use(AltitudeController(Law.loads(texts[swap % 2])))
        supervisor.fly_to(2.0 + swap % 3)
        for step in range(4800 * swap, 4800 * (swap + 1)):
            thrust = supervisor.odometry(step / 40, step / 40, z, vz, 1.0)
            vz += (thrust / PAPER.mass - 9.81) / 40
            z += vz / 40
        assert z == pytest.approx(2.0 + swap % 3, abs=0.05)
        if swap in (5, 29):
            gc.collect()
            blocks.append(sys.getallocatedblocks())
    assert blocks[1] - blocks[0] < 200


def test_a_law_from_a_throttle_on_a_quarter_of_its_scale_does_not_take_over():
    law = train([as_log(collect().columns, 4 * PAPER.max_thrust)], Settings())
    flight = SupervisedFlight(law, QUIET, 5.0)
    flight.give_to_pilot()
    flight.fly(2.0)
    flight.listens = True
    assert excursion(flight.fly(4.0), 5.0) < 0.1
    assert "far more thrust" in flight.supervisor.reason
