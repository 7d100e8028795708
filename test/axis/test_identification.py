import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from eddpc_ros.altitude.identification.data_matrix import block_grams, lay_out
from eddpc_ros.altitude.thrust_response import identify
from eddpc_ros.errors import DataError
from eddpc_ros.flight_data import FlightData, Segment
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


def random_flight(length):
    t, z, vz, command = np.random.default_rng(0).random((4, length))
    return flight_of(Segment(t, z, vz, command, np.ones(length)))


def test_gram_matrices_equal_those_of_the_whole_filtered_hankel_matrix():
    flight = random_flight(5000)
    layout, segment = lay_out(flight), flight.segments[0]
    u = (segment.command - layout.centre) / layout.scale
    rows = [
        [*segment.vz[k + 1 - np.arange(layout.speeds)], *u[k - np.arange(layout.commands)], 1.0]
        for k in range(layout.commands - 1, 4999)
    ]
    filtered = lfilter([1.0], [1.0, -0.9], rows, axis=0)
    grams = block_grams(flight, layout, 0.9)
    np.testing.assert_allclose(grams.sum(axis=0), filtered.T @ filtered, atol=1e-6)


def test_the_data_matrix_takes_no_more_memory_for_a_longer_flight():
    peaks = []
    for flight in (random_flight(10_000), random_flight(80_000)):
        layout = lay_out(flight)
        tracemalloc.start()
        block_grams(flight, layout, 0.9)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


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
