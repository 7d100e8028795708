"""The export, compiled by arm-none-eabi-gcc, flies in an emulated Cortex-M4F as Python does."""

import numpy as np
import pytest
from support.flying import LAGGY, true_law
from support.sim_laws import ROAMING, position_law

from benchmarks import flights
from benchmarks.cortex_m4 import board, controllers

pytestmark = pytest.mark.skipif(not board.has_tools(), reason="run .ci/arm to install the tools")

COUNTED = """
void start(void) {}
void step(const float *in, float *out)
{
    int rounds = (int)in[0];
    __asm__ volatile("1: nop\\n subs %0, #1\\n bne 1b" : "+r"(rounds) : : "cc");
    out[0] = in[0] / 2;
}
"""


def test_the_board_counts_each_instruction():
    run = board.run({"main.c": COUNTED}, [[1], [2], [1001]], outputs=1)
    assert run.outputs.ravel().tolist() == [0.5, 1.0, 500.5]
    assert (run.instructions - run.instructions[0]).tolist() == [0, 3, 3000]


def test_the_altitude_controller_flies_a_whole_flight_and_fits_in_24_kb():
    flight = flights.fly_altitude(true_law(), LAGGY)
    run = controllers.fly_altitude(true_law(), flight.calls)
    assert np.ptp(flight.answers) > LAGGY.hover_thrust
    np.testing.assert_allclose(run.outputs, flight.answers, atol=2e-3 * LAGGY.max_thrust)
    assert run.size <= 24_000


@pytest.mark.long
def test_the_position_controller_flies_a_whole_flight_and_fits_in_48_kb():
    flight = flights.fly_position(position_law(), ROAMING)
    run = controllers.fly_position(position_law(), flight.calls)
    assert np.ptp(flight.answers, axis=0).min() > 0.2
    np.testing.assert_allclose(
        run.outputs[:, 0], flight.answers[:, 0], atol=2e-3 * ROAMING.max_thrust
    )
    np.testing.assert_allclose(run.outputs[:, 1:], flight.answers[:, 1:], atol=2e-3)
    assert run.size <= 48_000
