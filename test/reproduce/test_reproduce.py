"""The paper's experiments against the figures that it prints."""

import numpy as np
import pytest

from eddpc_ros import learn
from eddpc_ros.cli.main import main
from eddpc_ros.reproduce import benchmark
from eddpc_ros.reproduce.quadcopter import Manoeuvre


def paper_cost(gamma, snr_db, experiments=1):
    sets = (benchmark.record(seed, snr_db, experiments) for seed in range(4))
    laws = (learn(benchmark.problem(), *data, "paper", gamma) for data in sets)
    return np.mean([benchmark.cost(law) for law in laws])


def test_the_oracle_costs_15_77_and_15_74_with_the_correct_lyapunov_equation():
    assert benchmark.cost(benchmark.oracle()) == pytest.approx(15.77, abs=0.005)
    assert benchmark.cost(benchmark.oracle(transposed=False)) == pytest.approx(15.74, abs=0.005)


def test_the_data_have_the_signal_to_noise_ratio_asked_for():
    exact = benchmark.record(0, np.inf)[1]
    for experiments, expected in ((1, 20), (100, 40)):
        noise = benchmark.record(0, 20, experiments)[1] - exact
        snr = np.mean(10 * np.log10(np.sum(exact**2, axis=0) / np.sum(noise**2, axis=0)))
        assert snr == pytest.approx(expected, abs=1)


def test_a_tiny_gamma_lets_the_plant_run_free_and_a_good_one_is_near_the_oracle():
    assert paper_cost(1e-4, 20) == pytest.approx(benchmark.cost(lambda x: np.zeros(1)), abs=0.05)
    assert paper_cost(10, 20) < 16.37 + 0.58


def test_averaging_makes_a_small_gamma_good_enough():
    assert paper_cost(0.1, 20, experiments=100) < 16 < 20 < paper_cost(0.1, 20)


@pytest.mark.parametrize(("z", "settled"), [([0, 2, 2.2, 2, 2], 3.0), ([0, 2, 2, 2, 1], None)])
def test_settling_means_staying_in_the_band(z, settled):
    assert Manoeuvre(2.0, np.arange(5.0), np.array(z), np.array(z), None).settling_time == settled


def test_the_quick_run_writes_every_figure_and_the_numbers(tmp_path, capsys):
    folder = tmp_path / "new" / "folder"
    assert main(["reproduce", "--quick", "-o", str(folder)]) == 0
    summary = (folder / "results.md").read_text(encoding="utf-8")
    assert summary in capsys.readouterr().out
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in summary.splitlines()]
    assert ["Oracle cost, P = APAᵀ + Q", "15.77", "15.77"] in rows
    assert ["Example: the paper's matrix solves the LMI", "yes", "yes"] in rows
    assert rows[-1][0] == "paper"
    assert float(rows[-1][6].removesuffix(" m")) == pytest.approx(2.0, abs=0.5)
    assert [png.read_bytes()[:4] for png in folder.glob("*.png")] == [b"\x89PNG"] * 5


@pytest.mark.parametrize("name", ["results.md", "partition.png"])
def test_a_file_that_it_did_not_write_is_left_alone(name, tmp_path):
    (tmp_path / name).write_text("mine")
    assert main(["reproduce", "-o", str(tmp_path)]) == 2
    assert main(["reproduce", "-o", str(tmp_path / name)]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
