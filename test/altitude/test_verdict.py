"""The checks before flight, held against flights and against data known to be bad."""

from dataclasses import replace

import numpy as np
import pytest
from support.flying import LAGGY, Flight, controller_for, true_law, true_predictor, without_fallback
from support.sim_laws import sim_law

from eddpc_ros.altitude.checks.loop import (
    check_certificate,
    check_fallback,
    check_robustness,
    check_stability,
    hover_plane,
    hover_region,
    linear_loop,
)
from eddpc_ros.altitude.checks.verification import verify
from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.learning import learn_altitude
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.certify.lmi import COMMON
from eddpc_ros.errors import ChecksFailed
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.simulation import as_log
from eddpc_ros.training import prepare, train
from eddpc_sim import collect

QUIET = replace(LAGGY, noise=(0.0, 0.0), quadratic_drag=0.0)


def verdict_of(columns, params=LAGGY, **settings):
    facts = {"mass": params.mass, "max_thrust": params.max_thrust}
    return Verdict.from_dict(
        train([as_log(columns)], Settings(**facts | settings)).metadata["verdict"]
    )


def test_the_analysed_controller_is_the_one_that_runs():
    controller = controller_for()
    model = linear_loop(
        controller.spec, hover_region(controller.law, controller.spec), true_predictor(LAGGY)
    ).controller
    for k in range(200):
        controller.step(k / 40, 3.0, 0.0, 3.0)
    state = np.zeros(len(model.A))
    for k, seen in enumerate(np.random.default_rng(0).normal(0, 0.01, (60, 2)), 200):
        thrust = controller.step(k / 40, 3.0 + seen[0], seen[1], 3.0)
        expected = (model.C @ state + model.D @ seen).item()
        assert controller.vehicle.acceleration(thrust) == pytest.approx(expected, abs=1e-8)
        state = model.A @ state + model.B @ seen


def swing_after_a_nudge(params):
    """With the gain fixed and no fall-back: the margins are those of the loop that never adapts."""
    law = true_law().with_metadata(
        altitude=true_law().metadata["altitude"] | {"adapts_gain": False}
    )
    flight = Flight(without_fallback(law), params, altitude=5.0)
    flight.controller.reset(airborne=True, hover=params.hover_thrust)
    return np.ptp(flight.fly(30, 5.02).vz[-200:])


@pytest.mark.parametrize(("share", "stable"), [(0.88, True), (1.12, False)])
def test_the_margins_are_where_the_simulator_loses_stability(share, stable):
    law = true_law()
    margins = check_stability(law, ControllerSpec.of(law), true_predictor(LAGGY)).figures
    later = replace(QUIET, delay=QUIET.delay + share * margins["delay_margin"])
    lighter = replace(QUIET, payload=1 / (share * margins["gain_margin_up"]) - 1)
    assert (swing_after_a_nudge(later) < 0.02) == stable
    assert (swing_after_a_nudge(lighter) < 0.02) == stable


def test_one_unstable_resample_fails_the_law():
    law, truth = true_law(), true_predictor(LAGGY)
    check = check_robustness(law, ControllerSpec.of(law), [truth, replace(truth, delay=0.2)])
    assert (check.status, check.figures["stable"]) == ("fail", 1)


def test_every_start_on_the_certified_ellipse_stays_in_it_and_converges():
    law, truth = true_law(), true_predictor(LAGGY)
    spec = ControllerSpec.of(law)
    found = check_certificate(law, spec, truth).figures
    assert min(found["error"], found["speed"]) > 2.0
    P, (origin, basis), (A, B) = (
        np.array(found["P"]),
        hover_plane(law, spec),
        truth.committed_step(0.025),
    )
    for angle in np.linspace(0, 2 * np.pi, 40):
        x = np.array([np.cos(angle), np.sin(angle)])
        x *= np.sqrt(found["level"] / (x @ P @ x))
        for _ in range(300):
            before, x = x @ P @ x, A @ x + B @ law(origin + basis @ x)
            assert x @ P @ x < before + 1e-18
        assert np.abs(x).max() < 1e-4


def test_a_stored_law_verifies_to_the_same_verdict():
    law = Law.loads(sim_law().dumps())
    again, stored = verify(law), Verdict.from_dict(law.metadata["verdict"])
    assert again.passed
    deciding = [check for check in again.checks if check.status != "info"]
    assert [check.finding for check in deciding] == [check.finding for check in stored.checks]
    assert again[COMMON].status == "info"
    assert all(check.kind and check.model for check in again.checks)


def test_a_flight_that_only_hovers_fails_and_says_what_to_fly():
    verdict = verdict_of(collect(LAGGY, 1, 5.5, snr_db=None, altitudes=(2.0, 2.01)).columns)
    assert verdict["excitation"].status == "fail"
    assert "s more, with altitude steps of 1 m" in verdict.reason()


def test_thrust_of_the_wrong_sign_gives_no_law():
    columns = collect(LAGGY).columns
    flight = prepare([as_log(columns)], Settings())
    upside_down = [replace(s, z=5.0 - s.z, vz=-s.vz) for s in flight.segments]
    with pytest.raises(ChecksFailed, match="more thrust does not mean up"):
        learn_altitude(replace(flight, segments=upside_down), Settings(mass=1.2, max_thrust=24.0))


@pytest.mark.parametrize(
    ("scaled", "settings", "check", "words"),
    [
        ({"z": 3.28, "vz": 3.28}, {}, "physics", "m, m/s and s"),
        ({"z": 0.5, "vz": 0.5}, {}, "physics", "m and m/s"),
        ({"thrust": 0.25}, {}, "physics", "total in newtons"),
        ({}, {"max_thrust": 16.0}, "saturation", "true maximum"),
        (
            {},
            {"Q": (1.0, 500.0)},
            "flights",
            "expert weights",
        ),
    ],
)
def test_wrong_units_facts_and_weights_fail_for_their_own_reason(scaled, settings, check, words):
    columns = collect(LAGGY).columns
    verdict = verdict_of(columns | {n: columns[n] * f for n, f in scaled.items()}, **settings)
    assert not verdict.passed
    assert verdict[check].status == "fail"
    assert words in verdict[check].advice


@pytest.mark.parametrize(
    ("scale", "facts", "words"),
    [
        (0.1, {}, "so little throttle"),
        (0.25, {"mass": LAGGY.mass, "max_thrust": LAGGY.max_thrust}, "kg need"),
        (1.0, {"mass": LAGGY.mass, "max_thrust": LAGGY.max_thrust}, ""),
        (1.0, {"mass": LAGGY.mass, "max_thrust": 1.0}, ""),
    ],
)
def test_a_throttle_on_too_small_a_scale_fails(scale, facts, words):
    log = as_log(collect(LAGGY).columns, LAGGY.max_thrust / scale)
    physics = Verdict.of(train([log], Settings(**facts)))["physics"]
    assert physics.status == ("fail" if words else "pass") and words in physics.finding


def test_a_law_that_passes_the_papers_test_and_flies_away_fails():
    params = replace(LAGGY, motor_lag=0.08)
    recorded = collect(params, 2, hold=0.0)
    law = train([as_log(recorded.columns)], Settings("paper", mass=1.2, max_thrust=24.0))
    verdict = Verdict.from_dict(law.metadata["verdict"])
    flown = Flight(AltitudeController(law, allow_unchecked=True), recorded.params).fly(10, 2.0)
    assert flown.z.max() > 10
    assert verdict[COMMON].figures["feasible"]
    assert "unstable" in verdict.reason()


def test_an_altitude_that_trails_the_speed_fails():
    columns = collect(LAGGY).columns
    late = {name: column[8:] for name, column in columns.items()} | {"z": columns["z"][:-8]}
    check = verdict_of(late)["sensors"]
    assert check.status == "fail"
    assert check.figures["altitude_lag"] == pytest.approx(0.2, abs=0.05)


def test_the_certified_speed_is_one_that_the_lagging_vehicle_really_survives():
    params = replace(QUIET, motor_lag=0.08, delay=0.1)
    controller, truth = controller_for(params, ceiling=1.0), true_predictor(params)
    speed = check_certificate(controller.law, controller.spec, truth).figures["speed"]
    A, B = truth.sampled(0.025)
    state = np.zeros(len(B))
    state[:2] = 0.5, -speed
    for k in range(200):
        thrust = controller.step(k / 40, state[0], state[1], 0.5)
        state = A @ state + B * controller.vehicle.acceleration(thrust)
        assert 0.0 < state[0] < 1.0
    assert speed > 0.8
    assert state[0] == pytest.approx(0.5, abs=0.01)


def test_the_fall_back_is_checked_on_links_that_the_law_itself_cannot_fly():
    law, truth = true_law(), true_predictor(LAGGY)
    spec = ControllerSpec.of(law)
    slowest = check_fallback(law, spec, truth).figures["slowest_link"]
    assert check_fallback(law, spec, truth).status == "pass"
    assert check_stability(law, spec, replace(truth, delay=truth.delay + slowest)).status == "fail"
    unchanged = replace(spec.fallback, time_scale=1.0, observer=spec.estimator)
    assert check_fallback(law, replace(spec, fallback=unchanged), truth).status == "warn"
    wild = replace(spec.fallback, observer=replace(spec.fallback.observer, speed_gain=3.0))
    assert check_fallback(law, replace(spec, fallback=wild), truth).status == "fail"
