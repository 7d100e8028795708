"""Logs that others recorded, where they are present beside the repository."""

from pathlib import Path

import numpy as np
import pytest

from eddpc_ros.errors import DataError
from eddpc_ros.logs.cleaning.stretches import OTHER_LOAD, VIOLENT
from eddpc_ros.logs.options import LogOptions
from eddpc_ros.logs.prepare import prepare_flight
from eddpc_ros.logs.read import read_log

LOGS = Path(__file__).resolve().parents[3] / "shared" / "logs"
pytestmark = pytest.mark.skipif(not LOGS.is_dir(), reason="../shared/logs is absent")

CRAZYFLIE = LogOptions(
    columns={"z": "pz", "throttle": "pid_controller_cmd_thrust"}, scales={"throttle": 1 / 65535}
)
# Seconds around a push from outside, in which the vehicle rises while its thrust falls.
PUSHED = {"px4_altitude_steps.ulg": 4}


# The inner span is surely flight. The outer one runs from lift-off to touchdown or the flip.
@pytest.mark.parametrize(
    ("name", "inner", "outer", "hover"),
    [
        ("crazyflie_trefoil_raw.csv", (5, 28), (2.9, 29), 0.89),
        ("crazyflie_trefoil.csv", (5.01, 27.98), (5, 28), 0.89),
        ("px4_altitude_steps.ulg", (5, 57), (3.1, 59.8), 0.44),
        ("px4_hover_only.ulg", (9, 47), (7.5, 50), 0.50),
        ("px4_slow_spool_up.ulg", (21, 82), (18.5, 89), 0.658),
        ("ardupilot_3_3.bin", (90, 220), (83.8, 238.8), 0.38),
    ],
)
def test_the_airborne_span_and_the_hover_point(name, inner, outer, hover):
    options = CRAZYFLIE if "raw" in name else LogOptions()
    flight = prepare_flight([read_log(LOGS / "flights" / name, options)])
    t = np.concatenate([segment.t for segment in flight.segments])
    assert outer[0] <= t[0] <= inner[0]
    assert inner[1] <= t[-1] <= outer[1]
    pushed = [span for span in flight.dropped if span.reason in (OTHER_LOAD, VIOLENT)]
    seconds = sum(span.end - span.start for span in pushed if t[0] < span.start < t[-1])
    assert flight.duration + seconds > 0.98 * (t[-1] - t[0])
    assert seconds <= PUSHED.get(name, 0)
    lift = np.concatenate([segment.command * segment.cos_tilt for segment in flight.segments])
    assert lift.mean() == pytest.approx(hover, abs=0.03)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("flights/px4_never_airborne.ulg", "never airborne"),
        ("bags/px4_on_ground_mcap", "never airborne"),
        ("bags/px4_no_definitions_db3", "no definition.*--msg.*no thrust"),
    ],
)
def test_logs_without_a_flight_are_refused_for_the_right_reason(name, words):
    with pytest.raises(DataError, match=words):
        prepare_flight([read_log(LOGS / name)])


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("file_compression", 775),
        ("message_compression", 1127),
        ("nometa_sqlite3_split", 3177),
        ("v4_mcap_talker", 20),
        ("v4_sqlite3_empty", 0),
        ("v4_sqlite3_split", 6074),
        ("v5_sqlite3_convert_a", 150),
        ("v7_mcap_cdr_test", 7),
        ("v8_mcap_services", 10),
    ],
)
def test_each_bag_lists_all_its_messages(name, count):
    assert sum(topic.count for topic in read_log(LOGS / "rosbag2_formats" / name).topics) == count
