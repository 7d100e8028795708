"""The collection flight, and the hand-over between the PD and an outside controller."""

import itertools

import numpy as np
import pytest

from eddpc_sim import AltitudePD, Simulator, VehicleParams, collect
from eddpc_sim.pilot import Pilot

EXTREMES = list(itertools.product([0.03, 20.0], [1.1, 5.0], [0.0, 0.2], [10, 200]))


def snr_db(flight):
    pairs = ((flight.true_z, flight.columns["z"]), (flight.true_vz, flight.columns["vz"]))
    return np.mean([10 * np.log10(np.sum(x**2) / np.sum((seen - x) ** 2)) for x, seen in pairs])


def fly(pilot, seconds, offered=None):
    for _ in range(round(seconds * pilot.vehicle.rate)):
        if offered is not None:
            pilot.offer(offered)
        pilot.advance()
    return pilot.vehicle


def test_the_default_flight_is_the_papers():
    columns = collect().columns
    assert columns["t"] == pytest.approx(np.arange(801) / 40)
    assert np.all(np.abs(columns["setpoint"] - 2) <= 2)
    assert len(set(columns["setpoint"][:800])) == 20
    assert 0.1 < np.abs([columns["roll"], columns["pitch"]]).max() <= 0.2
    assert np.all((columns["thrust"] >= 0) & (columns["thrust"] <= 0.5 * (9.81 + 9.564) + 1e-9))


def test_no_hold_redraws_the_set_point_at_every_sample():
    assert len(set(collect(hold=0).columns["setpoint"])) == 801


@pytest.mark.parametrize(("wanted", "hold"), [(20, 1.0), (30, 1.0), (40, 1.0), (30, 0.0)])
def test_the_noise_gives_the_signal_to_noise_ratio_asked_for(wanted, hold):
    assert snr_db(collect(seed=3, snr_db=wanted, hold=hold)) == pytest.approx(wanted, abs=0.5)


def test_the_default_noise_is_thirty_decibels_on_average():
    ratios = [snr_db(collect(seed=seed, snr_db=None)) for seed in range(100, 110)]
    assert np.mean(ratios) == pytest.approx(30, abs=0.5)


def test_the_reported_noise_and_the_seed_repeat_the_flight():
    flight = collect(seed=5, snr_db=25)
    assert np.array_equal(collect(flight.params, 5, snr_db=None).columns["z"], flight.columns["z"])
    assert not np.allclose(collect(flight.params, 6, snr_db=None).true_z, flight.true_z)


def test_each_rows_thrust_answers_that_rows_measurement():
    c, pd = collect().columns, AltitudePD(VehicleParams())
    wanted = 0.5 * (9.81 + pd.kp * (c["setpoint"] - c["z"]) - pd.kd * c["vz"])
    compensated = wanted / (np.cos(c["roll"]) * np.cos(c["pitch"]))
    assert c["thrust"] == pytest.approx(np.clip(compensated, 0, 9.687))


@pytest.mark.parametrize(("mass", "thrust_to_weight", "lag", "rate"), EXTREMES)
def test_extreme_vehicles_collect_and_land_gently(mass, thrust_to_weight, lag, rate):
    params = VehicleParams(mass, thrust_to_weight * mass * 9.81, lag, delay=0.03, gust=0.5)
    vehicle = Simulator(params, rate, seed=1)
    pilot, states = Pilot(vehicle, seed=1), []
    while pilot.collecting and vehicle.t < 60:
        pilot.advance()
        states.append(vehicle.truth())
    assert 1.5 < max(state.z for state in states) < 4.5
    assert min(state.cos_tilt for state in states) > np.cos(0.25) ** 2
    assert not pilot.collecting and vehicle.on_ground and pilot.thrust == 0
    assert max(speed for _, speed in vehicle.touchdowns) < 0.8


def test_outside_commands_are_followed_only_after_the_collection_flight():
    pilot = Pilot(Simulator(), collect_seconds=2)
    assert fly(pilot, 4, offered=0.0).z > 1.5
    while pilot.collecting:
        fly(pilot, 0.025, offered=9.0)
    assert fly(pilot, 1, offered=9.0).z > 3 and pilot.thrust is None


def test_the_pd_catches_the_vehicle_when_commands_stop_and_yields_when_they_return():
    pilot = Pilot(Simulator(VehicleParams(altitude_offset=0.7), altitude=5), collect_seconds=0)
    fly(pilot, 0.5, offered=4.0)
    assert fly(pilot, 0.45).vz < -1 and pilot.thrust is None
    caught = fly(pilot, 0.1).z
    assert fly(pilot, 5).z == pytest.approx(caught, abs=0.1)
    fly(pilot, 0.025, offered=4.0)
    assert pilot.thrust is None
    pilot.withdraw()
    fly(pilot, 0.025)
    assert pilot.thrust is not None
