"""Learning the vertical axis, and the checks of the data, on flights whose truth is known."""

import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.studies.outdoor_flight import LOGGERS, Outdoors, as_logged, fly
from eddpc_ros.altitude.checks.data import assess_flight
from eddpc_ros.altitude.identification import data_matrix as released
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.thrust_response import forecast, identify
from eddpc_ros.errors import DataError
from eddpc_ros.flight_data import FlightData, Segment
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.training import prepare
from eddpc_sim import VehicleParams, collect

VEHICLE = VehicleParams(2.0, 45.0, motor_lag=0.06, delay=0.035, drag=0.3, quadratic_drag=0.0)


def segment_of(collection, span=slice(None)):
    c = {name: column[span] for name, column in collection.columns.items()}
    return Segment(c["t"], c["z"], c["vz"], c["thrust"], np.cos(c["roll"]) * np.cos(c["pitch"]))


def flight_of(*segments, rate=40.0):
    return FlightData(segments, 1 / rate, "N", rate)


@pytest.mark.parametrize(
    ("rate", "hold", "snr_db"), [(40, 1.0, 30), (40, 0.0, 20), (10, 1.0, 30), (60, 1.0, 20)]
)
def test_closed_loop_flight_gives_the_true_gain_hover_latency_and_noise(rate, hold, snr_db):
    recorded = collect(VEHICLE, 3, rate=rate, hold=hold, snr_db=snr_db)
    found = identify(flight_of(segment_of(recorded), rate=rate)).nominal
    assert found.gain == pytest.approx(1 / VEHICLE.mass, rel=0.08)
    assert found.hover == pytest.approx(VEHICLE.hover_thrust, rel=0.02)
    assert found.latency == pytest.approx(0.095, abs=0.015)
    assert (found.altitude_noise, found.speed_noise) == pytest.approx(
        recorded.params.noise, rel=0.25
    )


def test_noise_fed_back_by_the_pilot_is_not_mistaken_for_the_vehicle():
    vehicle = replace(VEHICLE, noise=(0.015, 0.04))
    hover = collect(vehicle, 0, seconds=120, snr_db=None, altitudes=(2.0, 2.05), tilt=0.0)
    segment = segment_of(hover)
    plain = np.polyfit(segment.command[:-1], np.diff(segment.vz) * 40, 1)[0]
    assert plain > 3 / VEHICLE.mass
    assert identify(flight_of(segment)).nominal.gain == pytest.approx(1 / VEHICLE.mass, rel=0.2)


def test_segments_are_learned_from_together_and_never_joined():
    pieces = [segment_of(collect(VEHICLE, seed), slice(100, 260)) for seed in range(5)]
    learned = identify(flight_of(*pieces))
    assert learned.nominal.gain == pytest.approx(1 / VEHICLE.mass, rel=0.05)
    assert learned.held_out.error < 0.15


def test_resamples_cover_the_truth():
    misses = []
    for seed in range(6):
        learned = identify(flight_of(segment_of(collect(VEHICLE, seed, snr_db=20))))
        misses.append((learned.nominal.gain * VEHICLE.mass - 1) / learned.gain_spread)
    assert 0.3 < np.sqrt(np.mean(np.square(misses))) < 2.5


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: replace(s, command=np.full(801, 19.0), cos_tilt=np.ones(801)), "never changes"),
        (lambda s: Segment(*(x[:120] for x in (s.t, s.z, s.vz, s.command, s.cos_tilt))), "20 s"),
    ],
)
def test_useless_flights_are_refused(change, words):
    with pytest.raises(DataError, match=words):
        identify(flight_of(change(segment_of(collect(VEHICLE)))))


def test_rotors_that_lag_in_speed_do_not_make_a_jittery_flight_look_heavy():
    rng, rows = np.random.default_rng(0), []
    z, vz, rotor = 2.0, 0.0, np.sqrt(9.81)
    for k in range(800):
        seen = z + rng.normal(0, 0.05), vz + rng.normal(0, 0.02)
        thrust = np.clip(9.81 + 6 * (rng.uniform(0, 4) - seen[0]) - 4 * seen[1], 0, 20)
        rows.append((k / 40, *seen, thrust, 1.0))
        for _ in range(25):
            rotor += (np.sqrt(thrust) - rotor) * 1e-3 / 0.07
            z, vz = z + 1e-3 * vz, vz + 1e-3 * (rotor**2 - 9.81)
    segment = Segment(*np.array(rows).T)
    found = identify(flight_of(segment)).nominal
    assert segment.command.mean() > 1.08 * 9.81
    assert (found.gain, found.hover) == pytest.approx((1.0, 9.81), rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_a_drifting_disturbance_leaves_every_resampled_hover_thrust_near_the_mean(seed):
    rng, rows = np.random.default_rng(seed), []
    z, vz, drift = 2.0, 0.0, 0.0
    for k, setpoint in enumerate(np.repeat(rng.uniform(1, 3, 20), 40)):
        thrust = 9.81 + 3 * (setpoint - z) - 3 * vz
        rows.append((k / 40, z, vz, thrust, 1.0))
        drift += rng.normal(0, 0.005)
        z, vz = z + vz / 40, vz + (thrust - 9.81 + drift) / 40
    learned = identify(flight_of(Segment(*np.array(rows).T)))
    assert [p.hover for p in learned.resamples] == pytest.approx([9.81] * 24, abs=0.3)


flown = cache(fly)
LAZY = Outdoors(curve=0.7, lag=0.15, laziness=0.3)


def outdoors(world=Outdoors(), logger="CSV at 50 Hz", seconds=30.0):  # noqa: B008
    return prepare([as_logged(flown(world, 5000, seconds), LOGGERS[logger])], Settings())


def changed(flight, **changes):
    segments = (replace(s, **{n: f(s) for n, f in changes.items()}) for s in flight.segments)
    return replace(flight, segments=tuple(segments))


@pytest.mark.parametrize("logger", LOGGERS)
def test_every_logger_gives_the_true_gain_and_latency_within_a_useful_uncertainty(logger):
    world = Outdoors(estimator_lag=0.03)
    learned = identify(outdoors(world, logger))
    model = learned.nominal
    assert abs(model.gain / world.gain - 1) < 2 * learned.gain_spread < 0.12
    assert abs(model.latency - world.latency) < 2 * learned.latency_spread < 0.035


def test_a_pilot_who_answers_gusts_within_a_logged_sample_does_not_bias_the_model():
    world = Outdoors(stick=0.25, gust=0.2, wash=0.0, vibration=1.5)
    model = identify(outdoors(world, "CSV at 10 Hz", seconds=120.0)).nominal
    assert model.gain == pytest.approx(world.gain, rel=0.05)  # least squares is 9 % low
    assert model.lag > 0.5 * world.lag


@pytest.mark.parametrize("seconds", [30.0, 200.0])
def test_a_curved_throttle_and_lazy_rotors_are_found_and_do_not_move_the_hover(seconds):
    flight = outdoors(LAZY, seconds=seconds)
    model = identify(flight).nominal
    assert model.curve == pytest.approx(0.7, abs=0.1)
    assert model.braking_lag == pytest.approx(0.045, abs=0.015)
    assert (model.hover, model.weight) == pytest.approx((0.45, 9.81), rel=0.015)
    assert forecast(flight, model).error < forecast(flight, replace(model, curve=0.0)).error


def test_a_straight_throttle_with_a_dead_band_is_not_taken_for_a_curve():
    flight = outdoors(Outdoors(curve=0.0, laziness=0.0, gust=0.1))
    model = identify(changed(flight, command=lambda s: s.command + 0.25)).nominal
    assert model.gain * model.hover > 1.5 * 9.81
    assert (model.curve, model.braking_lag) == (0.0, 0.0)


def test_a_barometer_drifts_and_gusts_or_white_noise_do_not():
    assert 0.07 < identify(outdoors()).nominal.altitude_drift < 0.3
    gusty = outdoors(Outdoors(gust=0.8, barometer=0.0, wash=0.0, vibration=0.0))
    for flight in (gusty, flight_of(segment_of(collect(VEHICLE)))):
        model = identify(flight).nominal
        assert (model.altitude_drift, model.speed_drift, model.drift_time) == (0.0, 0.0, 0.0)


@pytest.mark.parametrize(("bandwidth", "top_speed"), [(1.0, 3.0), (2.5, 4.0), (5.0, 8.0)])
def test_a_climb_rate_command_is_refused_by_name(bandwidth, top_speed):
    rng = np.random.default_rng(0)
    stick, pole = np.repeat(rng.uniform(0.2, 0.8, 20), 60), np.exp(-bandwidth / 40)
    vz = lfilter([0, 0, 0, 1 - pole], [1, -pole], 2 * top_speed * (stick - 0.5))
    vz += rng.normal(0, 0.01, 1200)
    segment = Segment(np.arange(1200) / 40, 30 + np.cumsum(vz) / 40, vz, stick, np.ones(1200))
    verdict = Verdict(assess_flight(FlightData((segment,), 1 / 40, "throttle", 40.0)))
    assert not verdict.passed
    assert "climb-rate" in verdict.reason()


def test_a_light_vehicle_with_much_drag_is_no_climb_rate_command():
    assert Verdict(assess_flight(outdoors(Outdoors(curve=0.0, drag=1.1)))).passed


@pytest.mark.parametrize("samples", [2, -2, 5, 12])
def test_a_late_stamp_fails_even_on_a_barometric_estimate(samples):
    flight = changed(outdoors(logger="PX4"), z=lambda s: np.interp(s.t - 0.1 * samples, s.t, s.z))
    check = Verdict(assess_flight(flight))["sensors"]
    assert check.status == "fail"
    assert check.figures["altitude_lag"] == pytest.approx(0.1 * samples, abs=0.04)


def test_a_barometers_slow_pull_warns_and_is_named():
    def pulled(segment):
        # In slow moves the altitude follows a barometer that is half a second late.
        gap = np.interp(segment.t - 0.5, segment.t, segment.z) - segment.z
        return segment.z + lfilter([0.15], [1, -0.85], gap)

    verdict = Verdict(assess_flight(changed(outdoors(logger="PX4"), z=pulled)))
    assert verdict.passed
    assert verdict["sensors"].status == "warn"
    assert "barometer" in verdict["sensors"].finding


def test_the_released_data_matrix_still_takes_a_flight_in_bounded_memory():
    peaks = []
    for length in (10_000, 80_000):
        flight = flight_of(Segment(*np.random.default_rng(0).random((5, length))))
        layout = released.lay_out(flight)
        tracemalloc.start()
        grams = released.block_grams(flight, layout, 0.0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert grams[:, -1, -1].sum() == length - layout.commands
    assert peaks[1] < 1.1 * peaks[0]
