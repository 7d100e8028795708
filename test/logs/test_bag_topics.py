"""Which topics of a bag are taken, and how they are understood."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from support.bag_files import DEFINITIONS, Messages
from support.logged_flights import assert_whole, fly, joined

from eddpc_ros.errors import DataError
from eddpc_ros.logs.formats.bag.writer import BagWriter
from eddpc_ros.logs.options import LogOptions
from eddpc_ros.logs.prepare import prepare_flight
from eddpc_ros.logs.read import read_log

COLUMNS = fly(seconds=8, rate=20)
SAMPLED = COLUMNS | {"throttle": joined(COLUMNS["throttle"])}
M = Messages(COLUMNS)
OTHER = Messages(fly(1, seconds=8, rate=20))
MAVROS = {"/mavros/setpoint_raw/attitude": M.attitude_target()}
PX4 = {
    "/px4_1/fmu/out/vehicle_local_position_v1": M.px4_position(),
    "/px4_1/fmu/in/vehicle_thrust_setpoint": M.px4_thrust(),
}
TWO_VEHICLES = {
    "/a/odom": OTHER.odometry(),
    "/b/odom": M.odometry(),
    "/a/thrust": OTHER.wrench(),
    "/b/pilot/thrust": M.wrench(),
}
CLEAR_CASES = {
    "own topics, with ground truth and a controller that is not yet in charge": {
        "/fleet/uav/odom": M.odometry(),
        "/fleet/uav/ground_truth": OTHER.odometry(),
        "/fleet/uav/thrust": OTHER.wrench(),
        "/fleet/uav/pilot/thrust": M.wrench(),
        "/fleet/uav/pilot/throttle": M.throttle(),
    },
    "a force sensor beside the thrust": {
        "/odom": M.odometry(),
        "/thrust": M.wrench(),
        "/tool/force": OTHER.wrench(),
    },
    "a pilot's throttle, and a controller that is not yet in charge": {
        "/odom": M.odometry(),
        "/thrust": OTHER.wrench(),
        "/pilot/throttle": M.throttle(),
    },
    **{
        f"a thrust whose clock is off by {offset} s": {
            "/odom": M.odometry(),
            "/thrust": Messages(COLUMNS | {"t": COLUMNS["t"] + offset}).wrench(),
        }
        for offset in (-2, 0.7)
    },
    "throttle alone": {"/odom": M.odometry(), "/throttle": M.throttle()},
    "all of MAVROS": {
        "/mavros/local_position/odom": M.odometry(),
        "/mavros/local_position/pose": OTHER.pose(),
        "/mavros/global_position/local": OTHER.odometry(),
        **MAVROS,
    },
    "MAVROS's odometry with its speed down positive": {
        "/mavros/global_position/local": M.odometry(M.world * [1, 1, -1]),
        **MAVROS,
    },
    "MAVROS's odometry with its speed up positive": {
        "/mavros/global_position/local": M.odometry(M.world),
        **MAVROS,
    },
    "a thrust beside the motors' outputs": {
        "/mavros/local_position/odom": M.odometry(),
        "/mavros/rc/out": OTHER.outputs(),
        "/thrust": M.wrench(),
    },
    "MAVROS's world velocity labelled base_link": {
        "/mavros/local_position/pose": M.pose(),
        "/mavros/local_position/velocity_local": M.twist(M.world, "base_link"),
        "/mavros/local_position/velocity_body": M.twist(M.body, "base_link"),
        "/mavros/setpoint_position/local": OTHER.pose(),
        **MAVROS,
    },
    "a pose and a body twist": {
        "/pose": M.pose(),
        "/twist": M.twist(M.body, "base_link"),
        "/thrust": M.wrench(),
    },
    "px4_msgs with a version suffix": PX4,
    "px4_msgs with body odometry, vision input and an unstamped command": {
        "/fmu/out/vehicle_odometry": M.px4_body_odometry(),
        "/fmu/in/vehicle_visual_odometry": OTHER.px4_body_odometry(),
        "/fmu/in/vehicle_thrust_setpoint": M.px4_thrust(stamped=False),
        "/camera/odom": OTHER.odometry(),
    },
}


def flight_in(path, **options):
    return prepare_flight([read_log(path, LogOptions(**options))])


def without_definitions(bag):
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database:
        database.execute("DROP TABLE message_definitions")
    return bag


@pytest.mark.parametrize("case", CLEAR_CASES)
def test_the_flight_is_found_by_type(tmp_path, case):
    assert_whole(flight_in(M.write(tmp_path / "bag", CLEAR_CASES[case])), COLUMNS, 1e-5)


@pytest.mark.parametrize(
    ("topic", "messages"),
    [("rc/out", M.outputs()), ("setpoint_raw/target_attitude", M.attitude_target())],
    ids=["outputs", "target"],
)
def test_what_an_autopilot_reports_are_point_samples(tmp_path, topic, messages):
    bag = M.write(tmp_path / "bag", {"/mavros/odom": M.odometry(), f"/mavros/{topic}": messages})
    flight = flight_in(bag)
    assert_whole(flight, SAMPLED, 1e-3)
    assert (flight.unit, flight.point_sampled, flight.default_rate) == ("throttle", True, 50)


def test_a_thrust_of_zero_is_named_with_a_way_out_that_works(tmp_path):
    zero = Messages(COLUMNS | {"throttle": 0 * COLUMNS["t"]}).attitude_target()
    topics = {"/odom": M.odometry(), "/target_attitude": zero, "/rc/out": M.outputs()}
    bag = M.write(tmp_path / "bag", topics)
    with pytest.raises(DataError, match=r"zero throughout.*--topic.*rc/out"):
        flight_in(bag)
    assert_whole(flight_in(bag, topics=("/rc/out",)), SAMPLED, 1e-3)


def test_a_pose_alone_gives_a_speed_and_an_order_is_not_taken_for_one(tmp_path):
    topics = {"/pose": M.pose(), "/cmd_vel": M.twist(0 * M.world, "map"), "/thrust": M.wrench()}
    flight = flight_in(M.write(tmp_path / "bag", topics))
    assert flight.speed_derived
    assert flight.segments[0].vz == pytest.approx(np.gradient(COLUMNS["z"], COLUMNS["t"]))


def test_two_vehicles_are_listed_and_one_word_settles_it(tmp_path):
    bag = M.write(tmp_path / "bag", TWO_VEHICLES)
    with pytest.raises(DataError, match=r"could be /a/odom or /b/odom.*--topic"):
        flight_in(bag)
    for word in ("/b/odom", "b", "/b/pilot/thrust"):
        assert_whole(flight_in(bag, topics=(word,)), COLUMNS, 1e-12)
    with pytest.raises(DataError, match="nearest topic is /b/odom"):
        flight_in(bag, topics=("/b/odometry",))


def test_one_vehicle_is_not_given_the_thrust_of_another(tmp_path):
    topics = {"/a/odom": M.odometry(), "/b/odom": OTHER.odometry(), "/b/thrust": M.wrench()}
    bag = M.write(tmp_path / "bag", topics)
    with pytest.raises(DataError, match="/b/thrust seems to go with /b/odom"):
        flight_in(bag, topics=("/a",))
    assert_whole(flight_in(bag, topics=("/a", "/b/thrust")), COLUMNS, 1e-12)


def test_full_thrust_is_scaled_with_the_thrust(tmp_path):
    topics = {"/odom": M.odometry(), "/thrust": M.wrench(8000), "/throttle": M.throttle()}
    flight = flight_in(M.write(tmp_path / "bag", topics), scales={"thrust": 1e-3})
    assert flight.max_thrust == pytest.approx(8)


def test_a_named_topic_in_percent_is_scaled(tmp_path):
    percent = Messages(COLUMNS | {"throttle": 100 * COLUMNS["throttle"]}).throttle()
    bag = M.write(tmp_path / "bag", {"/odom": M.odometry(), "/gas": percent})
    assert_whole(flight_in(bag, topics=("/gas",), scales={"throttle": 0.01}), COLUMNS, 1e-12)


def test_two_thrusts_are_listed(tmp_path):
    topics = {
        "/odom": M.odometry(),
        "/mavros/setpoint_raw/target_attitude": OTHER.attitude_target(),
    }
    bag = M.write(tmp_path / "bag", topics | MAVROS)
    with pytest.raises(DataError, match=r"thrust could be .*/attitude or .*/target_attitude"):
        flight_in(bag)
    flight = flight_in(bag, topics=tuple(MAVROS))
    assert_whole(flight, COLUMNS, 1e-5)
    assert flight.unit == "throttle"


@pytest.mark.parametrize(
    ("topics", "words"),
    [
        ({"/odom": M.odometry()}, "no thrust"),
        ({"/odom": M.odometry(), "/gas": M.throttle()}, "(it has /gas)"),
        ({"/thrust": M.wrench()}, "no altitude"),
    ],
)
def test_what_is_missing_is_named_and_the_topics_are_still_listed(tmp_path, topics, words):
    log = read_log(M.write(tmp_path / "bag", topics))
    assert words in log.problem
    assert {topic.name: topic.count for topic in log.topics} == dict.fromkeys(topics, 160)


def test_standard_and_mavros_types_need_no_definitions(tmp_path):
    bag = without_definitions(M.write(tmp_path / "bag", {"/odom": M.odometry(), **MAVROS}))
    assert_whole(flight_in(bag), COLUMNS, 1e-5)


def test_other_types_need_msg_files_that_fit(tmp_path):
    bag = without_definitions(M.write(tmp_path / "bag", PX4))
    with pytest.raises(DataError, match=r"no definition of px4_msgs/msg/VehicleLocal.*--msg"):
        flight_in(bag)
    folder = tmp_path / "px4_msgs" / "msg"
    folder.mkdir(parents=True)
    for name, text in DEFINITIONS.items():
        (folder / f"{name.rpartition('/')[2]}.msg").write_text(text)
    assert_whole(flight_in(bag, msg_paths=(str(folder.parent),)), COLUMNS, 1e-5)
    for other_version in ("uint64 timestamp\nfloat32 z\n", "uint64 timestamp\nfloat64[9] z\n"):
        (folder / "VehicleLocalPosition.msg").write_text(other_version)
        with pytest.raises(DataError, match="do not fit the definition"):
            flight_in(bag, msg_paths=(str(folder),))


def test_a_throttle_answers_the_odometry_of_its_own_instant_though_written_first(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for stamp, *messages in zip(M.stamps, M.throttle(), M.odometry(), strict=True):
            for topic, message in zip(("/throttle", "/odom"), messages, strict=True):
                name = message.__msgtype__
                bag.write(topic, name, stamp, bytes(M.store.serialize_cdr(message, name)))
    assert_whole(flight_in(tmp_path / "bag"), COLUMNS, 1e-12)


def test_a_written_bag_reads_back_with_its_vehicle(tmp_path):
    with BagWriter(tmp_path / "bag", mass=0.5, max_thrust=1.0) as bag:
        for stamp, *messages in zip(M.stamps, M.odometry(), M.wrench(), strict=True):
            for topic, message in zip(("/odom", "/thrust"), messages, strict=True):
                name = message.__msgtype__
                bag.write(topic, name, stamp, bytes(M.store.serialize_cdr(message, name)))
    for path in ("bag", "bag/bag.db3", "bag/metadata.yaml"):
        flight = flight_in(tmp_path / path)
        assert_whole(flight, COLUMNS, 1e-12)
        assert (flight.unit, flight.mass, flight.max_thrust) == ("N", 0.5, 1.0)
