import pytest
from support.sim_laws import sim_law


@pytest.fixture
def ros(tmp_path):
    from support.ros import Ros  # here, so that the tests that need no ROS run without it

    with Ros(tmp_path) as ros:
        yield ros


@pytest.fixture
def law_file(tmp_path):
    sim_law().save(tmp_path / "flown.json")
    return tmp_path / "flown.json"
