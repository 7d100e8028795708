"""Landings where the altitude is wrong, with rangefinders as they are."""

import math
from dataclasses import replace

import pytest
from support.sim_laws import sim_law
from support.supervised import QUIET, hovering

SOFT = 0.5  # m/s
START = 6.0  # m


def land(drift, reading=None, accuracy=None):
    """The touchdown speed and the seconds to it, with an altitude that reads `drift` too high."""
    flight = hovering(sim_law(), START, replace(QUIET, altitude_offset=drift))

    def link(flight, sample):
        if reading:
            flight.supervisor.ground_distance(flight.now, reading(flight.vehicle.z, flight))
        if accuracy:
            flight.supervisor.altitude_accuracy(flight.now, accuracy)
        return [sample]

    flight.supervisor.land()
    assert flight.fly(30.0, link, until=lambda point: point.mode == "idle")[-1].mode == "idle"
    touchdown = flight.vehicle.touchdowns[0]
    return touchdown.speed, touchdown.t


def sound(z, flight):
    return z + 0.1 + flight.random.gauss(0.0, 0.02)


RANGEFINDERS = {
    "sound": sound,
    "reaches 4 m": lambda z, f: sound(z, f) if z < 4.0 else math.inf,
    "saturates at 4 m": lambda z, f: min(sound(z, f), 4.0),
    "blind below 0.8 m": lambda z, f: sound(z, f) if z > 0.7 else 0.0,
    "spikes": lambda z, f: f.random.choice([sound(z, f)] * 8 + [0.05, 40.0, math.nan]),
    "passes over a tree": lambda z, f: sound(z, f) - (2.5 if 3.5 < z < 5.0 else 0.0),
}


def test_without_help_a_drifted_altitude_lands_hard():
    assert land(1.5)[0] > 1.0


@pytest.mark.parametrize("drift", [1.5, -1.5])
@pytest.mark.parametrize("name", RANGEFINDERS)
def test_a_rangefinder_makes_the_landing_soft_and_prompt(name, drift):
    speed, seconds = land(drift, RANGEFINDERS[name])
    assert speed < SOFT
    assert seconds < land(0.0)[1] + (3.0 if "tree" in name else 1.5)


@pytest.mark.parametrize(
    "reading",
    [lambda z, f: 12.0, lambda z, f: 0.3, lambda z, f: z + 5.0 if z > 4.0 else math.inf],
    ids=["stuck far", "sees its load", "saw a pit, and then nothing"],
)
def test_a_wrong_rangefinder_does_not_harden_a_landing(reading):
    assert land(0.0, reading)[0] < SOFT


def test_a_reported_accuracy_raises_the_flare():
    assert land(1.5, accuracy=0.6)[0] < SOFT


def test_a_hand_back_after_a_landing_offers_no_thrust_although_the_altitude_reads_high():
    flight = hovering(sim_law(), 2.0, replace(QUIET, altitude_offset=0.6))
    flight.supervisor.land()
    assert flight.fly(20.0, until=lambda point: point.mode == "idle")[-1].mode == "idle"
    flight.supervisor.set_engaged(False)
    assert {point.thrust for point in flight.fly(0.5)} == {0.0}
