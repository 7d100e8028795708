"""What a position law is learned from, what is refused, and what its file and commands do."""

import copy
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.roaming import Roam
from support.sim_laws import ROAMING, position_law, roaming_columns, sim_law

from eddpc_ros import AltitudeController, EddpcError, Law, PositionController
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.cli.main import main
from eddpc_ros.errors import ChecksFailed, InputError, LawFileError
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.logs.formats.csv.writer import write_csv
from eddpc_ros.position.checks import check_horizontal
from eddpc_ros.position.design import design_position
from eddpc_ros.position.guidance import within_circle
from eddpc_ros.position.learning import check_against, verify
from eddpc_ros.position.spec import PositionSpec
from eddpc_ros.position.tilt_map import to_acceleration, to_attitude
from eddpc_ros.position.tilt_response import identify_sideways
from eddpc_ros.simulation import as_log
from eddpc_ros.training import prepare, train
from eddpc_sim import VehicleParams, collect

SETTINGS = Settings(position=True, mass=ROAMING.mass, max_thrust=ROAMING.max_thrust)


def prepared(params=ROAMING, **plan):
    flight = collect(params, 2, snr_db=None, altitudes=(2.0, 4.0), position=True, **plan)
    return prepare([as_log(flight.columns)], SETTINGS)


def edited(change):
    """The law with `change` made to its `position` section."""
    section = copy.deepcopy(position_law().metadata["position"])
    change(section)
    return position_law().with_metadata(position=section)


def test_the_tilt_map_agrees_with_scipys_rotations():
    for *tilt, yaw in np.random.default_rng(0).uniform((-1, -1, -9), (1, 1, 9), (50, 3)):
        *sideways, up = Rotation.from_euler("xyz", [*tilt, yaw]).apply([0, 0, 1])
        acceleration = to_acceleration(*tilt, yaw, 9.0)
        assert acceleration == pytest.approx(9.0 * np.array(sideways) / up)
        assert to_attitude(*acceleration, yaw, 9.0) == pytest.approx(tilt)


def test_an_acceleration_is_shortened_onto_the_circle_without_turning_its_net_part():
    for asked, wind in np.random.default_rng(0).normal(size=(200, 2, 2)) * [[9], [2]]:
        if np.hypot(*asked) > 4:
            kept = np.array(within_circle(*asked, *wind, 4.0))
            assert np.hypot(*kept) == pytest.approx(4)
            if np.hypot(*wind) < 3.2:
                net, wanted = kept + wind, asked + wind
                assert net / np.hypot(*net) == pytest.approx(wanted / np.hypot(*wanted))


@pytest.mark.parametrize(
    ("lag", "delay", "drag", "turn_rate"),
    [(0.12, 0.0, 0.1, 0.0), (0.2, 0.05, 0.5, 0.2), (0.3, 0.02, 0.3, -0.8)],
)
def test_the_true_response_is_learned_in_wind_and_while_turning(lag, delay, drag, turn_rate):
    params = replace(ROAMING, attitude_lag=lag, attitude_delay=delay, drag=drag)
    params = replace(params, quadratic_drag=0.0, wind=(3.0, -2.0, 0.0))
    model = identify_sideways(prepared(params, turn_rate=turn_rate)).nominal
    assert model.gain == pytest.approx(1.0, abs=0.06)
    assert model.latency == pytest.approx(lag + delay, abs=0.02)
    assert model.drag == pytest.approx(drag, abs=0.1)


def test_a_law_from_perfect_sensors_in_gusts_flies():
    params = VehicleParams(noise=(0.0, 0.0), attitude_lag=0.2, wind=(4.0, 0.0, 0.0), gust=0.5)
    flown = Roam(position_law(params), **vars(params)).fly(10, (3.0, 3.0, 2.0))
    assert flown.distance[-120:].max() < 0.1 and flown.tilt[-120:].std() < 0.03


@pytest.mark.parametrize("reach", [0.0, 0.05])
def test_too_little_sideways_motion_gets_that_advice_and_no_law(reach):
    for params in (ROAMING, replace(ROAMING, horizontal_noise=(0.0, 0.0))):
        flight = collect(params, snr_db=None, altitudes=(2.0, 4.0), position=True, reach=reach)
        with pytest.raises(EddpcError, match=r"too little sideways motion.*sideways steps"):
            train([as_log(flight.columns)], SETTINGS)


def test_a_flight_along_one_line_is_too_little():
    columns = dict(collect(ROAMING, snr_db=None, position=True, turn_rate=0.0).columns)
    for name in ("y", "vy", "roll", "roll_command", "yaw"):
        columns[name] = 0.01 * columns[name]
    with pytest.raises(ChecksFailed, match="left and right"):
        train([as_log(columns)], SETTINGS)


@pytest.mark.parametrize(
    ("factors", "cause"),
    [
        ({"y": -1, "vy": -1}, "mirror image"),
        ({"vx": -1, "vy": -1}, "derivatives of x and y"),
        ({"pitch": -1, "pitch_command": -1}, "way it leans"),
        ({"yaw": -1}, "way it leans"),
        ({"roll_command": -1}, "does not follow the command"),
        ({"roll_command": 57.3, "pitch_command": 57.3}, "degrees"),
        ({"roll": 57.3, "pitch": 57.3, "yaw": 57.3}, "degrees"),
        ({"yaw": 57.3}, "degrees|in m and rad"),
        (dict.fromkeys(("x", "y", "vx", "vy"), 3.281), "in m and"),
        ({"roll_command": 1.8, "pitch_command": 1.8}, "geometry gives about 100%"),
    ],
)
def test_a_wrong_sign_frame_or_unit_is_refused_with_its_cause(factors, cause):
    columns = {name: factors.get(name, 1) * column for name, column in roaming_columns().items()}
    with pytest.raises(EddpcError, match=cause):
        train([as_log(columns)], SETTINGS)


def test_a_log_without_sideways_signals_is_refused_by_their_names():
    with pytest.raises(EddpcError, match="needs x, y"):
        train([as_log(collect(seconds=8, snr_db=None).columns)], SETTINGS)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"fence": (-1, 1, -1, 1)}, "set position as well"),
        ({"position": True, "fence": (-1, -1, 1, 1)}, "XMIN XMAX YMIN YMAX"),
        ({"position": True, "fence": (-1, 1)}, "4 numbers"),
        ({"position": True, "max_tilt": 30}, "max_tilt"),
        ({"position": True, "method": "paper"}, "altitude alone"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Settings(**settings)


def test_briskness_governs_the_horizontal_axes():
    brisk, gentle = map(PositionSpec.of, (position_law(), position_law(fence=None, briskness=0.6)))
    assert gentle.briskness == pytest.approx(0.6 * brisk.briskness)


def test_the_file_holds_all_axes_and_its_vertical_part_flies_alone():
    law = Law.loads(position_law().dumps())
    assert law.version == 2 and PositionController(law).fence == (-6, 6, -6, 6)
    assert AltitudeController(law).step(0.0, 2.0, 0.0, 2.0) == pytest.approx(4.905, abs=0.05)
    with pytest.raises(LawFileError, match="--position"):
        PositionController(sim_law())


def test_an_edited_fence_voids_the_verdict():
    with pytest.raises(ChecksFailed, match="changed after its checks"):
        PositionController(edited(lambda section: section.update(fence=None)))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda section: section.update(max_tilt=3.0), "max_tilt"),
        (lambda section: section.update(fence=[1, -1, 0, 1]), "fence"),
        (lambda section: section.pop("observer"), "observer"),
        (lambda section: section.pop("law"), "position.law"),
        (lambda section: section["law"].pop("tree"), "horizontal law"),
        (lambda section: section["law"]["regions"][0].update(gain="x"), "horizontal law"),
        (lambda section: section["predictor"]["nominal"].update(delay=1.9), "delay"),
    ],
)
def test_a_malformed_section_is_refused_at_load_by_name(change, named):
    with pytest.raises(LawFileError, match=named):
        PositionController(edited(change), allow_unchecked=True)


def test_verifying_again_repeats_the_verdict_and_finds_a_wrong_gain():
    stored = {check.name: check.finding for check in Verdict.of(position_law()).checks}
    assert stored.items() <= {(c.name, c.finding) for c in verify(position_law()).checks}
    wrong = verify(edited(lambda section: section.update(gain=0.3)))
    assert {"horizontal stability", "horizontal robustness"} <= {c.name for c in wrong.failures}


def test_the_coupled_flight_fails_a_law_whose_vehicle_cannot_brake_for_the_fence():
    predictors = PositionSpec.of(position_law()).predictor
    weak = replace(predictors.nominal, gain=0.6)
    checks, _ = check_horizontal(position_law(), replace(predictors, resamples=(weak,)))
    assert "passes the fence" in Verdict(checks)["coupled flight"].finding


def test_a_new_flight_shows_that_the_attitude_has_become_too_slow_for_the_law():
    checks = check_against(position_law(), prepared(replace(ROAMING, attitude_delay=0.17)))
    failed = {check.name for check in Verdict(checks).failures}
    assert "new flight: horizontal stability" in failed and "new flight: stability" not in failed


def test_a_sudden_wind_does_not_count_against_a_tight_fence_or_a_low_speed_limit():
    settings = Settings(position=True, fence=(0, 0.5, 0, 0.5), horizontal_speed=0.2, briskness=0.5)
    law = design_position(position_law(), PositionSpec.of(position_law()).model, settings)
    check = Verdict(check_horizontal(law)[0])["coupled flight"]
    assert check.status == "pass" and check.figures["wind_drift"] > 0.7


def test_a_sweep_does_not_pass_an_altitude_law_off_as_a_position_law(capsys):
    assert main(["sweep", "flight.csv", "--position"]) == 2
    assert "without position" in capsys.readouterr().err


def test_the_commands_learn_report_and_simulate_all_axes(tmp_path, capsys, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    write_csv("flight.csv", roaming_columns())
    (tmp_path / "quad.yaml").write_text("mass: 0.5\nmax_thrust: 9.687\nmax_tilt: 0.4\n")
    flags = "--position --fence -1 9 -4 -2 --config quad.yaml --report law.html"
    assert main(["learn", "flight.csv", *flags.split()]) == 0
    printed = capsys.readouterr().out
    assert "23° of tilt; fence: x -1 to 9 m, y -4 to -2 m" in printed
    assert len(printed.splitlines()) <= 15
    page = (tmp_path / "law.html").read_text()
    assert all(text in page for text in ("Position law", "Coupled flight", "The horizontal law"))

    assert main(["simulate", "law.json", "--json", "--plot", "--payload", "0.2"]) == 0
    figures = json.loads(capsys.readouterr().out)["position_figures"]
    assert figures["tilt"] == pytest.approx(0.4) and figures["past_fence"] < 0.15
    assert main(["simulate", "law.json", "--wind", "20", "0", "0"]) == 3
    assert "on all axes" in capsys.readouterr().err
    assert math.isfinite(figures["touchdown_speed"]) and (tmp_path / "simulation.png").exists()
