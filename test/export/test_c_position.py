"""A position law's C, compiled strictly and with sanitizers, against Python."""

import math
import random
import shutil
import subprocess

import numpy as np
import pytest
from support.roaming import REST, Roam, eight
from support.sim_laws import position_law

from eddpc_ros.altitude.phase import Phase
from eddpc_ros.export.c_source import to_c

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

COMPILE = (
    "cc -std=c99 -pedantic -Wall -Wextra -Werror -Wshadow -Wconversion -Wdouble-promotion -O1 "
    "-fsanitize=address,undefined -fno-sanitize-recover=all -DEDDPC_NO_REGIONS "
    "main.c eddpc.c -lm -o main"
)
PROGRAM = """
#include <stdio.h>
#include "eddpc.h"
int main(void) {
    eddpc_position_controller c;
    eddpc_real r[19], u[3];
    double number;
    int j = 0;
    while (scanf("%lf", &number) == 1) {
        r[j++] = (eddpc_real)number;
        if (j == 1 && number == -99) {
            eddpc_position_reset(&c, EDDPC_GUESS, -1, -1);
            j = 0;
        } else if (j == 19) {
            const eddpc_real *speed = r[13] == 0 && r[14] == 0 && r[15] == 0 ? 0 : r + 13;
            eddpc_position_step(&c, r[0], r + 1, r + 4, r + 7, r + 10, speed, r + 16, u);
            printf("%.17g %.17g %.17g %d\\n", (double)u[0], (double)u[1], (double)u[2],
                (int)c.vertical.phase + 10 * c.detuned + 100 * c.oscillating);
            j = 0;
        }
    }
    return 0;
}
"""
RESET = -99.0
FLIGHTS = (
    {"altitude": 0.0, "turn": 0.4, "wind": (-3.0, 4.0, 0.0)},
    {"rate": 110, "wind": (2.0, 0.0, 0.0), "rough": True},
    {"payload": 0.85, "wind": (0.0, -12.0, 0.0)},
    {"attitude_delay": 0.25},
    {"attitude_delay": 0.9},
)


def recorded(law, rough=False, **changes):
    """The numbers for the C program, and Python's answer and status to each step."""
    flight, rng = Roam(law, **changes), random.Random(0)
    step, sideways = flight.controller.step, flight.controller.horizontal
    numbers, answers, last = [RESET], [], [0.0, (0.0, 0.0, 0.0)]

    def spy(t, *vectors):
        values = [float(value) for vector in vectors for value in vector]
        if rough:
            if 3 < t < 3.2 or 9 < t < 9.5:
                return last[1]
            t = last[0] if 6 < t < 6.6 else t
            if rng.random() < 0.02:
                values[rng.randrange(18)] = math.nan
        numbers.extend([t - last[0], *values])
        last[:] = t, step(t, *(values[at : at + 3] for at in range(0, 18, 3)))
        phase = list(Phase).index(flight.controller.phase)
        answers.append((*last[1], phase + 10 * sideways.detuned + 100 * sideways.oscillating))
        return last[1]

    flight.controller.step = spy
    east = np.array([3.0, 0.0, 0.0])
    for seconds, setpoint in (
        (20 if "attitude_delay" in changes else 4, (-5.0, 3.0, 2.0)),  # time to oscillate
        (5, lambda t: ((-2.0, 3.0, 2.0) + east * t, east, REST)),
        (4, eight()),
        (16, (-4.0, 9.0, 0.0)),
        (2, (0.0, 0.0, 1.0)),
    ):
        flight.fly(seconds, setpoint)
    return numbers, answers


@pytest.mark.parametrize(
    ("precision", "tolerance", "settings", "flights"),
    [
        ("double", 1e-7, {}, FLIGHTS),
        ("float", 5e-3, {}, FLIGHTS[:1]),
        ("double", 1e-7, {"fence": None, "briskness": 0.6}, FLIGHTS[:1]),
    ],
)
def test_c_flies_whole_flights_like_python(tmp_path, precision, tolerance, settings, flights):
    law = position_law(**settings)
    code = to_c(law, precision=precision)
    for name, text in (("eddpc.h", code.header), ("eddpc.c", code.source), ("main.c", PROGRAM)):
        (tmp_path / name).write_text(text)
    subprocess.run(COMPILE.split(), cwd=tmp_path, check=True)
    seen = set()
    for changes in flights:
        numbers, expected = recorded(law, **changes)
        text = " ".join(map(repr, numbers))
        done = subprocess.run(
            tmp_path / "main", input=text, text=True, capture_output=True, check=True
        )
        found = np.loadtxt(done.stdout.splitlines())
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, err_msg=str(changes))
        seen |= set(found[:, 3])
    assert seen >= ({0, 1, 2, 3, 12, 112} if flights is FLIGHTS else {0, 1, 2, 3})
