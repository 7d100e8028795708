import math
from dataclasses import replace

import numpy as np
import pytest
from support.faults import CRUISE, altered, silence
from support.sim_laws import PAPER, SLUGGISH, sim_law
from support.supervised import QUIET, SupervisedFlight, excursion, hovering

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.errors import InputError
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.supervision.path import Waypoint
from eddpc_ros.supervision.tuning import DURATION, ROOM, TuneStage
from eddpc_ros.training import train


def excite(flight, seconds=DURATION + 0.1):
    flight.supervisor.tune()
    return flight.supervisor.tuning, flight.fly(seconds)


@pytest.mark.parametrize(
    ("learned_on", "flown"),
    [
        (PAPER, replace(PAPER, delay=0.05, payload=0.2)),
        pytest.param(SLUGGISH, replace(SLUGGISH, gust=0.5), marks=pytest.mark.long),
    ],
    ids=["loaded, over a slow link", "sluggish, in gusts"],
)
def test_it_learns_the_loop_that_flies_and_swaps(learned_on, flown):
    flight = hovering(sim_law(learned_on, in_throttle=True), params=flown)
    flight.fly(2.0)
    tuning, track = excite(flight)
    assert tuning.stage is TuneStage.LEARNING and excursion(track, CRUISE) < ROOM

    law = train([tuning.log()], Settings(link_delay=0.0))
    verdict, model = Verdict.of(law), law.metadata["predictor"]["nominal"]
    figures = verdict["excitation"].figures
    assert verdict.passed and verdict["excitation"].status == "pass"
    assert figures["gain_spread"] < 0.04 and figures["latency_spread"] < 0.015  # half the limits
    assert model["hover"] == pytest.approx(flown.hover_thrust / flown.max_thrust, rel=0.03)
    assert model["lag"] + model["delay"] == pytest.approx(flown.motor_lag + flown.delay, abs=0.02)

    flight.fly(2.0)
    assert flight.supervisor.finish_tuning(tuning, AltitudeController(law))
    assert flight.supervisor.controller.law is law and tuning.stage is TuneStage.DONE
    assert excursion(flight.fly(3.0), CRUISE) < 0.15


def test_the_excitation_carries_its_own_derivatives_and_starts_and_ends_at_rest():
    flight = hovering(sim_law())
    tuning, _ = excite(flight, 0.0)
    t = np.arange(0.0, DURATION + 3.0, 0.002)
    z, speed, acceleration = np.array([tuning.reference(now)[:3] for now in t])[:, :, 2].T
    assert np.gradient(z, t) == pytest.approx(speed, abs=1e-3)
    assert np.gradient(speed, t) == pytest.approx(acceleration, abs=0.05)
    assert z[0] == z[-1] == flight.supervisor.target.setpoint


INTERRUPTIONS = {
    "pilot": lambda flight: flight.give_to_pilot(),
    "bridge": lambda flight: flight.supervisor.set_engaged(False),
    "disabled": lambda flight: flight.supervisor.enable(False),
    "silence": lambda flight: flight.fly(0.4, silence),
    "NaN": lambda flight: flight.fly(0.05, altered(z=math.nan)),
    "jump": lambda flight: setattr(flight, "altitude_shift", 2.0),
    "set point": lambda flight: flight.fly_to(4.0),
    "land": lambda flight: flight.supervisor.land(),
    "trajectory": lambda f: f.supervisor.follow(f.now, [Waypoint(0.0, (0.0, 0.0, CRUISE))]),
    "stick": lambda flight: flight.supervisor.move_at(flight.now, 0.2),
    "law": lambda flight: flight.supervisor.use(AltitudeController(sim_law())),
}


@pytest.mark.parametrize("seconds", [2.0, 3.1], ids=["exciting", "learning"])
@pytest.mark.parametrize("interruption", INTERRUPTIONS)
def test_an_interruption_aborts_it_and_the_old_law_stays(interruption, seconds, monkeypatch):
    monkeypatch.setattr("eddpc_ros.supervision.tuning.DURATION", 3.0)
    flight = hovering(sim_law())
    tuning, _ = excite(flight, seconds)
    assert tuning.stage is (TuneStage.EXCITING if seconds < 3.0 else TuneStage.LEARNING)
    INTERRUPTIONS[interruption](flight)
    flight.fly(0.1)
    assert tuning.stage is TuneStage.ABORTED and "old law stays" in tuning.outcome
    assert flight.supervisor.reference.acceleration == (0.0, 0.0, 0.0)
    before = flight.supervisor.controller
    assert not flight.supervisor.finish_tuning(tuning, AltitudeController(sim_law()))
    assert flight.supervisor.controller is before


def test_the_same_order_again_and_a_centred_stick_do_not_abort_it():
    flight = hovering(sim_law())
    flight.fly_to(CRUISE)
    tuning, _ = excite(flight, 1.0)
    flight.fly_to(CRUISE)
    flight.supervisor.move_at(flight.now, 0.0)
    assert tuning.alive
    with pytest.raises(InputError, match="under way"):
        flight.supervisor.tune()


def test_a_vehicle_that_strays_ends_it():
    flight = hovering(sim_law())
    tuning, _ = excite(flight, 1.0)
    flight.vehicle.set_payload(1.2)
    flight.fly(1.5)
    assert "strayed" in tuning.outcome


def test_the_excitation_is_not_taken_for_an_oscillation(monkeypatch):
    monkeypatch.setattr("eddpc_ros.supervision.tuning.UPWARDS", ((0.5, 3.0),))
    tuning, track = excite(hovering(sim_law()), 10.0)
    assert max(point.vz for point in track) > 0.9 and tuning.alive


def test_a_law_that_failed_leaves_the_old_one():
    flight = hovering(sim_law())
    tuning, _ = excite(flight)
    assert not flight.supervisor.finish_tuning(tuning, None, "too much wind")
    assert tuning.stage is TuneStage.ABORTED and "too much wind" in tuning.outcome


@pytest.mark.parametrize(
    ("settings", "altitude", "words"),
    [({}, 0.7, "climb to 0.9 m"), ({"ceiling": 2.0}, 1.8, "descend to 1.5 m")],
)
def test_it_is_refused_without_room(settings, altitude, words):
    with pytest.raises(InputError, match=words):
        hovering(sim_law(**settings), altitude).supervisor.tune()


def test_it_is_refused_close_above_what_the_rangefinder_sees():
    flight = hovering(sim_law())
    flight.fly(0.5, lambda f, sample: [f.supervisor.ground_distance(f.now, 0.6) or sample])
    with pytest.raises(InputError, match="this low"):
        flight.supervisor.tune()


def test_it_is_refused_unless_the_vehicle_hovers():
    flight = SupervisedFlight(sim_law(), QUIET)
    flight.fly(0.5)
    for altitude in (0.0, 5.0):
        flight.fly_to(altitude)
        flight.fly(1.5)
        with pytest.raises(InputError, match="hover first"):
            flight.supervisor.tune()
