"""The exported C, compiled strictly and with sanitizers, against Python."""

import math
import random
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support.c_programs import STEPS, STRICT, run_c
from support.flying import LAGGY, OUTDOORS, Flight, true_law, wave
from support.sim_laws import PAPER, printed_law, sim_law

from eddpc_ros import AltitudeController, OutsideDomain, Problem, learn
from eddpc_ros.altitude.phase import Phase
from eddpc_ros.cli.main import main
from eddpc_ros.export.c_source import to_c
from eddpc_ros.law.verdict import Verdict, with_verdict

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

LOOKUPS = """
int main(void) {
    double a[2];
    while (scanf("%lf %lf", a, a + 1) == 2) {
        eddpc_real x[2], u[2] = {0, 0};
        int region;
        x[0] = a[0], x[1] = a[1];
        region = eddpc_law(x, u);
        printf("%d %.17g %.17g\\n", region, u[0], u[1]);
    }
    return 0;
}
"""
COUNTING_REAL = """
static long operations;
struct counted {
    double value;
    constexpr counted(double number = 0) : value(number) {}
    explicit operator int() const { return (int)value; }
    constexpr counted operator-() const { return -value; }
};
#define COUNT(type, op) inline type operator op(counted a, counted b) \\
    { ++operations; return a.value op b.value; }
COUNT(counted, +) COUNT(counted, -) COUNT(counted, *) COUNT(counted, /)
COUNT(bool, <) COUNT(bool, >) COUNT(bool, <=) COUNT(bool, >=) COUNT(bool, ==)
static double taken(counted) { long count = operations; operations = 0; return count; }
"""


def status(controller):
    phase = list(Phase).index(controller.phase)
    return phase + 10 * controller.detuned + 100 * controller.oscillating


def recorded_flight(law, params, rate, rough, airborne=False):
    """The rows for the C program, and Python's (thrust, phase) for each."""
    controller = AltitudeController(law, allow_unchecked=True)
    flight = Flight(controller, replace(params, payload=0.15), rate, altitude=3.0 * airborne)
    rows, answers, rng, step, last = [(0, -1, -1)], [], random.Random(0), controller.step, [0.0]
    if airborne:
        rows = [(2, 0.9 * params.hover_thrust, 1.1 * params.hover_thrust)]
        controller.reset(True, *rows[0][1:])

    def spy(t, *seen):
        seen = [*seen, 0.0, 0.0][:6]
        t = last[0] if rough and 10 < t < 10.7 else t
        if rough and rng.random() < 0.03:
            seen[rng.randrange(6)] = math.nan
        rows.append((t - last[0], *seen))
        answers.append((step(t, *seen), status(controller)))
        last[0] = t
        return answers[-1][0]

    def heard():
        return not rough or (
            rng.random() > 0.3 and not (6 < flight.sim.t < 6.5 or 8 < flight.sim.t < 8.22)
        )

    controller.step = spy
    legs = [(5, 2.0), (5, 9.0), (2, 0.0), (3, 1.0), (4, wave(1.5, 0.7, 3)), (10, 0.0), (3, 0.5)]
    for seconds, setpoint in legs:
        flight.fly(seconds, setpoint, roll=0.3 * (setpoint == 9), heard=heard)
    return rows, np.array(answers)


CASES = {
    "learned": lambda: (sim_law(), PAPER, 40, False),
    "rough odometry": lambda: (true_law(), LAGGY, 40, True),
    "fast odometry, ceiling": lambda: (true_law(floor=1.0, ceiling=3.0), LAGGY, 120, False, True),
    "outdoors": lambda: (true_law(OUTDOORS), OUTDOORS, 40, False),
    "slow link": lambda: (true_law(floor=1.0, ceiling=3.0), replace(LAGGY, delay=0.17), 40, False),
    "far too slow a link": lambda: (true_law(), replace(LAGGY, delay=0.4), 40, False, True),
    "printed": lambda: (printed_law(), PAPER, 40, False),
}


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-9), ("float", 2e-3)])
@pytest.mark.parametrize("case", CASES)
def test_c_flies_whole_flights_like_python(tmp_path, case, precision, tolerance):
    law, params, *rest = CASES[case]()
    rows, expected = recorded_flight(law, params, *rest)
    program = STEPS.replace("REPORTED", "(double)thrust")
    found = np.loadtxt(run_c(tmp_path, to_c(law, precision=precision), program, rows).splitlines())
    np.testing.assert_array_equal(found[:, 1], expected[:, 1])
    np.testing.assert_allclose(found[:, 0], expected[:, 0], atol=tolerance * params.max_thrust)
    assert found[:, 0].max() <= params.max_thrust


@pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")
@pytest.mark.parametrize("rough", [False, True])
def test_the_stated_number_of_operations_is_a_close_upper_bound(tmp_path, rough):
    code = to_c(true_law(), precision="double")
    stated = int(re.search(rf"EDDPC_{'WORST_' * rough}STEP_OPERATIONS (\d+)", code.header)[1])
    typedef = "typedef double eddpc_real;"
    header = code.header.replace(
        typedef, f'extern "C++" {{{COUNTING_REAL}}}\ntypedef counted eddpc_real;'
    )
    program = '#include "eddpc.c"\n' + STEPS.replace("REPORTED", "taken(thrust)")
    rows, _ = recorded_flight(true_law(), LAGGY, 40, rough)
    text = run_c(tmp_path, replace(code, header=header), program, rows, "c++ -x c++")
    assert 0.6 * stated < np.loadtxt(text.splitlines())[:, 0].max() <= stated


@pytest.mark.parametrize(
    "limits", [{}, {"Cx": [[1, 1], [0, 0]], "Cu": [[0, 0], [1, 0]], "d": [1, 0.2]}]
)
def test_a_general_law_gives_the_same_answers_and_the_same_refusals(tmp_path, limits):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(60, 2))
    problem = Problem(Q=[1, 1], R=[1, 1], P=[1, 1], horizon=2, domain=(-2, 2), **limits)
    law = learn(problem, inputs, np.cumsum(inputs, axis=0) - inputs)
    states = [*rng.uniform(-2.3, 2.3, (300, 2)), (math.nan, 0.0)]
    text = run_c(tmp_path, to_c(law, precision="double"), LOOKUPS, states)
    for state, (region, *answer) in zip(states, np.loadtxt(text.splitlines()), strict=True):
        try:
            assert answer == pytest.approx(law(state), abs=1e-12)
        except OutsideDomain:
            assert region == -1


MOVES = """
int main(void) {
    double a[4];
    while (scanf("%lf %lf %lf %lf", a, a + 1, a + 2, a + 3) == 4) {
        eddpc_real x[4], u = 99, by_region = 99;
        int j, region, status;
        for (j = 0; j < 4; ++j) x[j] = (eddpc_real)a[j];
        region = eddpc_law(x, &by_region);
        status = eddpc_move(x, &u);
        printf("%d %.17g %d %.17g\\n", status, (double)u, region, (double)by_region);
    }
    return 0;
}
"""


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-9), ("float", 1e-3)])
def test_the_move_is_the_law_at_the_nearest_state_of_its_domain(tmp_path, precision, tolerance):
    law = true_law()
    states = np.random.default_rng(0).uniform(1.1 * law.lower, 1.1 * law.upper, (3000, 4))
    rounded = law.upper * (1 + (1e-12 if precision == "double" else 2e-7))
    states = np.vstack([states, [math.inf, 0, -math.inf, 1], rounded])
    text = run_c(tmp_path, to_c(law, precision=precision), MOVES, [*states, (0, 0, math.nan, 1)])
    *found, at_nan = np.loadtxt(text.splitlines())
    statuses, moves, regions, by_region = np.transpose(found)
    expected = np.array([law(x.clip(law.lower, law.upper))[0] for x in states])
    inside = np.all((law.lower <= states) & (states <= law.upper), axis=1)
    inside[-1] = True
    assert not statuses.any()
    assert np.array_equal(regions >= 0, inside)
    np.testing.assert_allclose(moves, expected, atol=tolerance)
    np.testing.assert_allclose(by_region[inside], expected[inside], atol=tolerance)
    assert at_nan.tolist() == [-1, 99, -1, 99]


def test_a_vehicles_name_stays_text(tmp_path):
    name = '"; */ ??/\n#error \\ ${name} é1'
    altitude = dict(sim_law().metadata["altitude"])
    altitude["vehicle"] = altitude["vehicle"] | {"name": name}
    code = to_c(with_verdict(sim_law().with_metadata(altitude=altitude), Verdict.of(sim_law())))
    assert (
        run_c(tmp_path, code, 'int main(void) { printf("%s", EDDPC_VEHICLE); return 0; }', [])
        == name
    )


@pytest.mark.skipif(not shutil.which("nm"), reason="there is no nm")
def test_the_command_writes_c_that_needs_no_library_and_replaces_only_its_own_files(tmp_path):
    sim_law().save(tmp_path / "law.json")
    command = ["export", str(tmp_path / "law.json"), "-o", str(tmp_path), "--name"]
    assert main([*command, "hover"]) == main([*command, "hover"]) == 0
    flags = ["-ffreestanding", "-fno-stack-protector", "-c"]
    subprocess.run([*STRICT.split(), *flags, "hover.c"], cwd=tmp_path, check=True)
    assert subprocess.check_output(["nm", "-u", tmp_path / "hover.o"]) == b""
    (tmp_path / "mine.c").write_text("int mine;")
    assert main([*command, "mine"]) == main([*command, "../x"]) == 2
    assert (tmp_path / "mine.c").read_text() == "int mine;"
    assert not (tmp_path / "mine.h").exists()


@pytest.mark.parametrize("start", [(2, 1.9 * LAGGY.hover_thrust), (2, -1), (0, 20.0), (1, 20.0)])
def test_c_is_as_careful_as_python_with_no_measurement_after_a_reset(tmp_path, start):
    controller = AltitudeController(true_law(), allow_unchecked=True)
    controller.reset([None, False, True][start[0]], start[1] if start[1] >= 0 else None)
    steps = [5.0] + [0.02] * 40 + [-100.0] + [0.02] * 40
    expected = [controller.step(t, math.nan, 0.0, 2.0) for t in np.cumsum(steps)]
    rows = [(*start, -1)] + [(dt, math.nan, 0, 2, 1, 0, 0) for dt in steps]
    program = STEPS.replace("REPORTED", "(double)thrust")
    text = run_c(tmp_path, to_c(true_law(), precision="double"), program, rows, f"{STRICT} -O0")
    np.testing.assert_allclose(np.loadtxt(text.splitlines())[:, 0], expected, atol=1e-9)


def test_c_lands_on_the_ground_that_a_rangefinder_sees(tmp_path):
    controller = AltitudeController(true_law(OUTDOORS), allow_unchecked=True)
    controller.set_ground(1.0, 0.1)
    seen = [(2.5 - 0.02 * k, -0.8, 0.0) for k in range(80)]
    expected = [controller.step(k / 40, *row) for k, row in enumerate(seen)]
    rows = [(0, -1, -1)] + [(1 / 40, *row, 1, 0, 0) for row in seen]
    program = STEPS.replace("REPORTED", "(double)thrust")
    program = program.replace("    while", "    eddpc_set_ground(&c, 1, 1.0, 0.1);\n    while")
    text = run_c(tmp_path, to_c(controller.law, precision="double"), program, rows, f"{STRICT} -O0")
    np.testing.assert_allclose(np.loadtxt(text.splitlines())[:, 0], expected, atol=1e-9)
