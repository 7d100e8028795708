import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from eddpc_ros.frames import vertical_motion


def test_vertical_motion_agrees_with_scipy_also_for_a_quaternion_slightly_off_unit_length():
    rng = np.random.default_rng(0)
    for _ in range(50):
        rotation, velocity = Rotation.from_quat(rng.normal(size=4)), rng.normal(size=3)
        result = vertical_motion(rotation.as_quat() * rng.uniform(0.95, 1.05), velocity)
        assert result == pytest.approx((rotation.apply(velocity)[2], rotation.as_matrix()[2, 2]))


@pytest.mark.parametrize("w", [0.0, 2.0, math.nan, math.inf, 1e200])
def test_what_is_no_rotation_gives_nan(w):
    assert np.isnan(vertical_motion((0.0, 0.0, 0.0, w), (0.0, 0.0, 1.0))).all()
