"""What `Problem` and `learn` accept, refuse and record."""

import numpy as np
import pytest
from support.plants import lqr_gain, random_plant, record

from eddpc_ros import Law, Problem, learn
from eddpc_ros.errors import DataError, InputError, ProblemTooLarge

GOOD = {"Q": np.eye(2), "R": 0.1, "horizon": 3, "Cu": [1, -1], "d": [0.2, 0.2], "domain": (-3, 3)}
DATA = record(np.random.default_rng(0), *random_plant(np.random.default_rng(0), 2, 1), snr_db=30)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Q": np.ones((2, 3))}, "Q has shape"),
        ({"Q": []}, "Q has shape"),
        ({"Q": [[1, 1], [0, 1]]}, "Q is not symmetric"),
        ({"Q": [1, -1]}, "Q has the eigenvalue -1"),
        ({"Q": [1, np.nan]}, "Q holds NaN"),
        ({"Q": [1, 1e308]}, "too large a number"),
        ({"Q": "1"}, "Q must be"),
        ({"R": 0}, "R .* positive definite"),
        ({"P": np.eye(3)}, "P has shape"),
        ({"horizon": 0}, "horizon is 0"),
        ({"horizon": 2.5}, "horizon is 2.5"),
        ({"horizon": True}, "horizon is True"),
        ({"horizon": 10**6}, "from 1 to 100"),
        ({"d": None}, "give d together"),
        ({"Cu": None}, "give d together"),
        ({"d": [1, 1, 1]}, r"Cu has shape \(2,\): give shape \(3, 1\)"),
        ({"d": [1, np.nan]}, "no NaN"),
        ({"Cx": np.ones((2, 3))}, "Cx has shape"),
        ({"Cu": [1, 0], "d": [1, -1]}, "nothing meets it"),
        ({"domain": 3}, "a pair"),
        ({"domain": ([0, 0, 0], [1, 1, 1])}, "2 numbers"),
        ({"domain": ([0, 1], [1, 1])}, "empty or flat"),
        ({"domain": (-np.inf, np.inf)}, "finite"),
        ({"Cp": [1, 1], "domain": None}, "Cp needs a domain"),
    ],
)
def test_a_bad_problem_is_refused_by_the_name_of_its_fault(change, message):
    with pytest.raises(InputError, match=message):
        Problem(**GOOD | change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "choose robust or paper"),
        ({"gamma": 1.0}, "robust method has no gamma"),
        *(({"method": "paper", "gamma": bad}, "above 0") for bad in (0, -1, np.nan, 1e308, "1")),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        learn(Problem(**GOOD), *DATA, **options)


def test_short_forms_mean_the_full_matrices():
    assert Problem(1, 1, Cx=[], Cu=[], d=[]).to_dict() == Problem(1, 1).to_dict()
    short = Problem([1, 2], 3, Cx=[1, 0], d=4).to_dict()
    rows = {"Cx": [[1, 0], [0, 1]], "Cu": [[0], [1]], "d": [4, np.inf]}
    assert short == Problem([[1, 0], [0, 2]], [[3]], **rows).to_dict()


def test_without_a_domain_the_law_covers_the_data_and_the_problem_is_left_alone():
    problem = Problem([1, 1], 1)
    law = learn(problem, *DATA)
    assert law.upper.tolist() == np.abs(DATA[1]).max(axis=0).tolist() == (-law.lower).tolist()
    assert (problem.P, problem.domain) == (None, None)


def test_the_saved_law_records_its_settings_and_its_data():
    law = Law.loads(learn(Problem(**GOOD), *DATA, method="paper", gamma=2).dumps())
    settings = law.metadata["settings"]
    assert (settings["method"], settings["gamma"], settings["d"]) == ("paper", 2.0, [0.2, 0.2])
    other = learn(Problem(**GOOD), DATA[0], 1.01 * DATA[1])
    assert law.metadata["data"]["fingerprint"] != other.metadata["data"]["fingerprint"]


def test_the_cap_on_regions_reaches_the_solver():
    with pytest.raises(ProblemTooLarge):
        learn(Problem(**GOOD), *DATA, max_regions=2)


@pytest.mark.parametrize("horizon", [5, 8, 12, 15, 30, 100])
def test_a_very_unstable_plant_gets_the_right_law_or_a_refusal_never_a_wrong_one(horizon):
    plant = np.array([[3.0, 1.0], [0.0, 2.0]]), np.array([[0.0], [1.0]])
    data = record(np.random.default_rng(0), *plant, gain=lqr_gain(*plant))
    problem = Problem([1, 1], 0.1, horizon=horizon)
    if horizon > 10:
        with pytest.raises(InputError, match="shorten the horizon"):
            learn(problem, *data)
    else:
        np.testing.assert_allclose(learn(problem, *data).regions[0].gain, lqr_gain(*plant), 1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["robust", "paper"])
def test_the_law_does_not_depend_on_the_units_of_the_states(method):
    units, limits = np.array([1e6, 1e-6]), {"Cu": [1, -1], "d": [0.2, 0.2]}
    plain = learn(Problem([1, 1], 0.1, **limits), *DATA, method)
    scaled = learn(Problem(units**-2, 0.1, **limits), DATA[0], DATA[1] * units, method)
    for x in DATA[1] / 5:
        assert scaled(x * units) == pytest.approx(plain(x), abs=1e-7)


def test_an_unstable_mode_that_no_input_moves_is_refused():
    inputs = DATA[0]
    states = np.column_stack([1.02 ** np.arange(80), np.r_[0, inputs[:-1, 0]]])
    with pytest.raises(DataError, match="no Riccati terminal weight"):
        learn(Problem([1, 1], 1), inputs, states)
