"""Bags as they are found on a vehicle's disk."""

import shutil
import sqlite3
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from support.bag_files import Messages
from support.logged_flights import assert_whole, fly, rows

from eddpc_ros.errors import InputError
from eddpc_ros.logs.prepare import prepare_flight
from eddpc_ros.logs.read import read_log

COLUMNS = fly(seconds=12, rate=20)
M = Messages(COLUMNS)
TOPICS = {"/odom": M.odometry(), "/thrust": M.wrench()}
FORMS = [
    ("SQLITE3", None),
    ("SQLITE3", "FILE"),
    ("SQLITE3", "MESSAGE"),
    ("MCAP", None),
    ("MCAP", "FILE"),
    ("MCAP", "MESSAGE"),
    ("MCAP", "STORAGE"),
]


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def flight_in(path):
    """The flight, having seen that reading it leaves every file around it as it was."""
    before = contents(path.parent)
    flight = prepare_flight([read_log(path)])
    assert contents(path.parent) == before
    return flight


def storage_file(bag):
    (file,) = (file for file in bag.iterdir() if file.name != "metadata.yaml")
    return file


def ros1_bag(path, compression):
    messages = Messages(COLUMNS, ros1=True)
    topics = {"/odom": messages.odometry(), "/thrust": messages.wrench()}
    return messages.write(path, topics, compression=compression)


def assert_first_part_survives(file, least):
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4 + 5])
    flight = flight_in(file)
    count = len(flight.segments[0].t)
    assert least * 240 < count < 240
    assert_whole(flight, rows(COLUMNS, np.s_[:count]), 1e-12)
    assert "cut short" in flight.notes[0]


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_every_form_reads_as_a_folder_and_as_a_lone_file(tmp_path, storage, compression):
    bag = M.write(tmp_path / "bag", TOPICS, storage, compression)
    assert_whole(flight_in(bag), COLUMNS, 1e-12)
    lone = storage_file(bag).rename(tmp_path / "flight #1, 100% ok?")
    assert_whole(flight_in(lone), COLUMNS, 1e-12)


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_split_bag_without_metadata_is_joined_in_order_of_time(tmp_path, storage):
    (bag := tmp_path / "bag").mkdir()
    for index, start in zip((9, 10, 11), (0, 80, 160), strict=True):
        part = M.write(tmp_path / f"bag_{index}", TOPICS, storage, part=slice(start, start + 80))
        shutil.move(storage_file(part), bag)
    (bag / "bag_12.mcap").touch()
    flight = flight_in(bag)
    assert_whole(flight, COLUMNS, 1e-12)
    assert "bag_12.mcap" in flight.notes[0]


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_file_cut_short_by_a_power_loss_gives_what_was_written(tmp_path, storage):
    assert_first_part_survives(storage_file(M.write(tmp_path / "bag", TOPICS, storage)), 0.6)


def test_messages_still_in_the_write_ahead_log_are_read(tmp_path):
    whole = storage_file(M.write(tmp_path / "whole", TOPICS))
    live = storage_file(M.write(tmp_path / "live", TOPICS, part=slice(10)))
    with closing(sqlite3.connect(whole)) as source, closing(sqlite3.connect(live)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        later = source.execute("SELECT * FROM messages WHERE id > 20").fetchall()
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", later)
        database.commit()
        shutil.copytree(live.parent, tmp_path / "after power loss")
    assert_whole(flight_in(tmp_path / "after power loss"), COLUMNS, 1e-12)


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros_1_bag_reads_whole_and_cut_short(tmp_path, compression):
    bag = ros1_bag(tmp_path / "flight.bag", compression)
    assert_whole(flight_in(bag), COLUMNS, 1e-12)
    assert_first_part_survives(bag, 0.5)


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_large_topics_are_neither_decoded_nor_kept(tmp_path, storage):
    picture = M.new("std_msgs/String", "x" * 200_000)
    bag = M.write(tmp_path / "bag", TOPICS | {"/camera": [picture] * 240}, storage)
    read_log(M.write(tmp_path / "warm-up", TOPICS, storage))
    tracemalloc.start()
    log = read_log(bag)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(log.z) == 240
    assert peak < storage_file(bag).stat().st_size / 6


@pytest.mark.parametrize("start", [b"SQLite format 3\0", b"\x28\xb5\x2f\xfd"])
def test_a_file_that_only_starts_like_a_bag_is_refused(tmp_path, start):
    (tmp_path / "bag").write_bytes(start + bytes(range(256)) * 20)
    with pytest.raises(InputError, match="damaged"):
        read_log(tmp_path / "bag")


def test_a_folder_without_a_bag_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no \.db3"):
        read_log(tmp_path)
