"""learn, verify, simulate and sweep, as a user runs them."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.sim_laws import PAPER, sim_law

from eddpc_ros import AltitudeController, Law, __version__
from eddpc_ros.cli.main import COMMANDS, main
from eddpc_ros.law.verdict import Check, Verdict, with_verdict
from eddpc_ros.logs.formats.csv.writer import write_csv
from eddpc_sim import collect

FACTS = ["--mass", "0.5", "--max-thrust", "9.687"]
FAILING = ["--mass", "1.5", "--max-thrust", "9.687"]
ROOT = Path(__file__).parents[2]
FLIGHTS = ROOT.parent / "shared" / "logs" / "flights"


@pytest.fixture(scope="module")
def files():
    return collect(PAPER).columns, sim_law().dumps()


@pytest.fixture(autouse=True)
def folder(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv("flight.csv", files[0])
    Path("good.json").write_text(files[1])


@pytest.fixture
def learned(monkeypatch):
    """Spare a test of the output the learning: `eddpc learn` gets the law that it is given."""
    return lambda law: monkeypatch.setattr("eddpc_ros.cli.learn.train", lambda *_: law)


@pytest.fixture
def eddpc(capsys):
    def run(*words):
        status = main(words)
        printed = capsys.readouterr()
        assert len(printed.err.splitlines()) == (status != 0)
        return status, printed.out + printed.err

    return run


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert COMMANDS[command][:30] in capsys.readouterr().out


def test_with_numpy_alone_learning_says_what_is_missing_and_export_still_works():
    program = "import sys; sys.modules.update(scipy=None, yaml=None); import eddpc_ros.__main__"
    learn, export = (
        subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)
        for words in (["learn", "flight.csv"], ["export", "good.json"])
    )
    assert (learn.returncode, export.returncode) == (2, 0)
    assert "yaml" in learn.stderr
    assert "Traceback" not in learn.stderr


def test_a_default_law_is_learned_without_loading_anything_slow():
    program = "import sys; from eddpc_ros.cli.main import main; main(); print(*sys.modules)"
    words = [sys.executable, "-c", program, "learn", "flight.csv", *FACTS]
    printed = subprocess.check_output(words, text=True).split()
    assert "PASSED" in printed
    assert not {"scipy", "cvxpy", "matplotlib"} & set(printed)


def test_a_numerical_breakdown_is_one_line_and_no_traceback(eddpc, monkeypatch):
    monkeypatch.setattr("eddpc_ros.cli.learn.train", lambda *_: np.linalg.inv(np.zeros((2, 2))))
    status, text = eddpc("learn", "flight.csv")
    assert (status, "numerical step failed (Singular matrix)" in text) == (2, True)


def test_learn_writes_a_law_that_flies_with_flags_winning_over_the_config(eddpc):
    Path("settings.yaml").write_text("mass: 0.5\nmax_thrust: 9.687\nceiling: 5\nrate: 20\n")
    status, text = eddpc("learn", "flight.csv", "--config", "settings.yaml", "--rate", "100")
    controller = AltitudeController.from_file("law.json")
    assert (status, controller.sample_time, controller.spec.envelope.ceiling) == (0, 0.01, 5.0)
    assert "verdict: PASSED" in text


def test_a_clean_law_takes_15_plain_lines_however_many_notes_and_verbose_has_the_rest(
    eddpc, learned
):
    law, notes = sim_law(), [f"remark {number}" for number in range(20)]
    learned(law.with_metadata(data=law.metadata["data"] | {"notes": notes}))
    _, short = eddpc("learn", "flight.csv", "-o", "my law.json")
    lines = short.splitlines()
    assert len(lines) <= 15
    assert lines[0].startswith("verdict: PASSED")
    assert f"{1e3 * Verdict.of(law)['stability'].figures['delay_margin']:.0f} ms" in short
    assert lines[-1].startswith("next: eddpc simulate 'my law.json'")
    _, long = eddpc("learn", "flight.csv", "--verbose")
    assert all(note in long for note in notes)
    assert all(f" {check.name}: " in long for check in Verdict.of(law).checks)
    assert not re.search("infeasible|\x1b", short + long + eddpc("verify", "good.json")[1])


def test_a_warning_is_printed_with_its_advice_and_in_colour_only_on_a_terminal(
    eddpc, learned, monkeypatch
):
    warning = Check("rotors", "warn", "measurement", "the flight", "one is slow", "Change it.")
    learned(with_verdict(sim_law(), Verdict((*Verdict.of(sim_law()).checks, warning))))
    assert "\nwarn  rotors: one is slow. Change it.\n" in eddpc("learn", "flight.csv")[1]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    assert "\x1b[1;33mwarn\x1b[0m  rotors" in eddpc("learn", "flight.csv")[1]
    monkeypatch.setenv("NO_COLOR", "1")
    assert "\x1b" not in eddpc("learn", "flight.csv")[1]


def test_json_is_all_that_is_printed_and_holds_the_laws_own_numbers(learned, capsys):
    def result(*words):
        status = main([*words, "--json"])
        return status, json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    learned(sim_law())
    status, made = result("learn", "flight.csv")
    assert (status, made["passed"], made["output"]) == (0, True, "law.json")
    assert made["law"]["checksum"] == Law.load("law.json").checksum
    assert made["law"]["vehicle"]["hover"] == pytest.approx(PAPER.hover_thrust, rel=0.01)
    assert result("verify", "law.json")[1]["law"]["margins"] == pytest.approx(
        made["law"]["margins"]
    )
    status, flown = result("simulate", "law.json", "--payload", "3")
    assert (status, flown["kept_limits"], flown["figures"]["landing_time"]) == (3, False, None)


def test_the_version_is_the_same_everywhere(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"eddpc {__version__}\n"
    assert f"<version>{__version__}<" in (ROOT / "package.xml").read_text()
    assert f'version="{__version__}"' in (ROOT / "setup.py").read_text()


def test_verify_fails_a_file_that_the_controller_would_refuse(eddpc):
    altitude = sim_law().metadata["altitude"] | {"tilt_compensation": False}
    sim_law().with_metadata(altitude=altitude).save("changed.json")
    status, text = eddpc("verify", "changed.json")
    assert (status, "changed after its checks" in text) == (3, True)
    assert eddpc("export", "changed.json")[0] == 3


def test_simulate_draws_the_flight_and_replaces_only_its_own_picture(eddpc):
    assert [eddpc("simulate", "good.json", "--plot")[0] for _ in range(2)] == [0, 0]
    assert Path("simulation.png").read_bytes().startswith(b"\x89PNG")
    Path("photo.png").write_bytes(b"\x89PNG mine")
    for name in ("photo.png", "good.json", "flight.svg", "nowhere/flight.png"):
        assert eddpc("simulate", "good.json", "--plot", name)[0] == 2
    assert Path("photo.png").read_bytes() == b"\x89PNG mine"


def test_simulate_says_when_a_slow_link_brings_in_the_fall_back(eddpc):
    assert "fall-back" not in eddpc("simulate", "good.json")[1]
    assert "fall-back took over" in eddpc("simulate", "good.json", "--link-delay", "0.15")[1]
    assert eddpc("simulate", "good.json", "--link-delay", "-1")[0] == 2


def test_verify_adds_the_link_delay_to_a_new_flight(eddpc):
    assert eddpc("verify", "good.json", "--log", "flight.csv", "--link-delay", "0.15")[0] == 3
    assert eddpc("verify", "good.json", "--link-delay", "0.15")[0] == 2


def test_a_failed_law_exits_3_and_leaves_the_good_one(eddpc):
    before = Path("good.json").read_bytes()
    status, text = eddpc("learn", "flight.csv", *FAILING, "-o", "good.json", "--report", "r.html")
    assert status == 3
    assert "Check the mass" in text
    assert Path("good.json").read_bytes() == before
    assert "Check the mass" in Path("r.html").read_text("utf-8")


def test_force_writes_a_failed_law_and_keeps_what_it_replaces(eddpc):
    before = Path("good.json").read_bytes()
    status, text = eddpc("learn", "flight.csv", *FAILING, "-o", "good.json", "--force")
    assert (status, Path("good.json.1.bak").read_bytes()) == (3, before)
    assert "good.json.1.bak" in text
    assert eddpc("verify", "good.json")[0] == eddpc("export", "good.json")[0] == 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["flight.csv"], "--mass KG and --max-thrust N"),
        (["missing.csv", *FACTS], "missing.csv"),
        (["flight.csv", *FACTS, "-o", "flight.csv", "--force"], "would change flight.csv"),
        (["flight.csv", *FACTS, "-o", "notes.txt"], "is not a law"),
        (["flight.csv", *FACTS, "-o", "nowhere/law.json"], "does not exist"),
        (["flight.csv", *FACTS, "--report", "notes.txt"], "is not a report"),
        (["flight.csv", *FACTS, "--briskness", "nan"], "briskness is nan"),
        (["flight.csv", *FACTS, "--P", "1", "2", "3", "4"], "symmetric"),
        (["flight.csv", *FACTS, "--floor", "2", "--ceiling", "2"], "ceiling"),
    ],
)
def test_unusable_input_exits_2_with_its_cause_and_changes_nothing(eddpc, words, cause):
    Path("notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, text = eddpc("learn", *words)
    assert status == 2
    assert cause in text
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("change", "status"),
    [({}, 0), ({"payload": 0.15}, 0), ({"delay": 0.15}, 3), ({"payload": 0.5}, 3)],
)
def test_verify_says_whether_a_law_fits_a_new_flight(eddpc, change, status):
    write_csv("new.csv", collect(replace(PAPER, **change), 7).columns)
    found, text = eddpc("verify", "good.json", "--log", "new.csv")
    assert found == status
    assert "new flight: stability" in text


def test_simulate_prints_the_figures_and_exits_3_when_a_limit_breaks(eddpc):
    status, text = eddpc("simulate", "good.json", "--payload", "0.25", "--wind", "4", "0", "0")
    assert status == 0
    assert 0.3 < float(text.split("touchdown at ")[1].split()[0]) < 0.45
    assert eddpc("simulate", "good.json", "--delay", "0.5")[0] == 3
    assert eddpc("simulate", "good.json", "--payload", "3")[0] == 3
    assert eddpc("simulate", "good.json", "--lag", "-1")[0] == 2


def test_sweep_discards_failing_weights_and_keeps_the_best(eddpc):
    tried = ["--R", "1", "30", "--Q", "1000", "50", "--Q", "1e-3", "50"]
    status, text = eddpc("sweep", "flight.csv", *FACTS, *tried, "-o", "best.json")
    assert (status, text.count("discarded")) == (0, 2)
    assert Law.load("best.json").metadata["tuning"]["R"] == 1.0


@pytest.mark.skipif(not FLIGHTS.is_dir(), reason="the public logs are not in ../shared/logs")
def test_the_flyaway_log_fails_as_printed_and_passes_by_default(eddpc):
    log = [str(FLIGHTS / "rotorpy_flyaway.csv"), "--mass", "0.03", "--max-thrust", "0.573885"]
    status, text = eddpc("learn", *log, "--method", "paper")
    assert status == 3
    assert "a positive gain has the wrong sign" in text
    assert eddpc("learn", *log)[0] == 0


@pytest.mark.skipif(not FLIGHTS.is_dir(), reason="the public logs are not in ../shared/logs")
@pytest.mark.parametrize(
    ("log", "hover", "gain"),
    [("crazyflie_trefoil.csv", 0.89, 8.4), ("px4_altitude_steps.ulg", 0.44, 24)],
)
def test_real_flights_give_accepted_laws(eddpc, log, hover, gain):
    assert eddpc("learn", str(FLIGHTS / log))[0] == 0
    vehicle = AltitudeController.from_file("law.json").vehicle
    assert vehicle.hover == pytest.approx(hover, abs=0.03)
    assert vehicle.gain == pytest.approx(gain, rel=0.35)
