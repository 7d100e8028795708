"""eddpc demo: the whole job on the simulator, as three ROS 2 processes."""

from __future__ import annotations

import argparse
import os
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from eddpc_ros.altitude.settings import METHODS, Settings
from eddpc_ros.common import Array
from eddpc_ros.errors import ChecksFailed, MissingDependency
from eddpc_ros.law.law import Law
from eddpc_ros.nodes.executables import require_ros
from eddpc_ros.nodes.processes import run_nodes
from eddpc_ros.nodes.sim import parameters as sim_parameters
from eddpc_ros.nodes.sim.parameters import FLIGHT_BAG, FLIGHT_CSV, MISSION_CSV, PAPER
from eddpc_ros.report.flight_plot import plot_flight
from eddpc_ros.report.page import write_report
from eddpc_ros.report.track_plot import plot_track

LAW, REPORT, LOG = "law.json", "report.html", "nodes.log"
PLOT, TRACK = "flight.png", "track.png"
OUTPUTS = {
    LAW: "the checked law",
    FLIGHT_CSV: "the collection flight that it was learned from",
    FLIGHT_BAG: "the same flight as a rosbag2",
    MISSION_CSV: "the flight under the law",
    PLOT: "a plot of both flights",
    TRACK: "the figure of eight from above",
    REPORT: "the law's report",
    LOG: "what the nodes said",
}
FLOWN_SECONDS = 120.0  # more than the collection flight and the longest mission together
STARTING_AND_LEARNING = 300.0  # s, on a very slow computer


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("demo_output"),
        metavar="FOLDER",
        help="where the results go (default: demo_output); later runs go in run_2, run_3... in it",
    )
    parser.add_argument(
        "--position", action="store_true", help="learn all three axes, and fly a figure of eight"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the noise and the set points")
    parser.add_argument(
        "--speed", type=float, default=8.0, help="at most this times real time (default: 8)"
    )
    parser.add_argument(
        "--method", choices=METHODS, default=METHODS[0], help="how to learn (default: %(default)s)"
    )


def run(arguments: argparse.Namespace) -> int:
    """Run the demo, and return the exit status.

    Raises:
        MissingDependency: ROS 2 is not installed.
        ChecksFailed: No checked law came of the flight.
    """
    position = getattr(arguments, "position", False)
    require_ros("eddpc demo", *(["trajectory_msgs"] if position else []))
    nodes = _nodes(arguments, position)
    folder = _claim_folder(arguments.output)
    timeout = STARTING_AND_LEARNING + FLOWN_SECONDS / arguments.speed
    first, status = run_nodes(nodes, folder / LOG, timeout)
    if (folder / MISSION_CSV).exists():
        _illustrate(folder)
    print()
    for name, what in OUTPUTS.items():
        if (folder / name).exists():
            print(f"{folder}{os.sep}{name:<13}{what}")
    if (first, status) == ("sim", 0) and (folder / MISSION_CSV).exists():
        return 0
    if status == ChecksFailed.exit_status:
        raise ChecksFailed(f"no checked law came of the flight: {folder / LOG} says why")
    ending = f"eddpc_{first} ended with status {status}"
    print(f"eddpc: no take-off and landing, as {ending}: see {folder / LOG}", file=sys.stderr)
    return 1


def _nodes(arguments: argparse.Namespace, position: bool) -> dict[str, dict[str, Any]]:
    declared = {parameter.name: parameter for parameter in sim_parameters.PARAMETERS}
    chosen = {name: declared[name].checked(getattr(arguments, name)) for name in ("seed", "speed")}
    Settings(arguments.method, position=position)  # refuses a contradiction before the flight
    return {
        "sim": {
            **chosen,
            "position": position,
            "lockstep": True,
            "lockstep_timeout": 5.0,
            "mission": True,
            "record": ".",
        },
        "learner": {
            "position": position,
            "use_sim_time": True,
            "reliable": True,
            "law_file": LAW,
            "method": arguments.method,
            "mass": PAPER.mass,
            "max_thrust": PAPER.max_thrust,
        },
        "controller": {"use_sim_time": True, "enabled": True},
    }


def _claim_folder(base: Path) -> Path:
    """`base`, or its first numbered subfolder in which no file would be overwritten."""
    folder, numbers = base, count(2)
    while True:
        is_folder = folder is base or folder.is_dir() or not os.path.lexists(folder)
        if is_folder and not any(os.path.lexists(folder / name) for name in OUTPUTS):
            folder.mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError):  # another demo was quicker
                (folder / LOG).touch(exist_ok=False)
                return folder
        folder = base / f"run_{next(numbers)}"


def _illustrate(folder: Path) -> None:
    collection, mission = _columns(folder / FLIGHT_CSV), _columns(folder / MISSION_CSV)
    both = {name: np.concatenate([collection[name], mission[name]]) for name in collection}
    title = f"PD control collects the data; from {mission['t'][0]:.0f} s the learned law flies"
    try:
        plot_flight(both, folder / PLOT, title)
        if "x_setpoint" in mission:
            plot_track(mission, folder / TRACK, "A figure of eight in wind")
        flown = {**mission, "t": mission["t"] - mission["t"][0]}
        write_report(Law.load(folder / LAW), folder / REPORT, flown)
    except MissingDependency as error:
        print(f"eddpc: no plot and no report: {error}", file=sys.stderr)


def _columns(path: Path) -> dict[str, Array]:
    table = np.genfromtxt(path, delimiter=",", names=True)
    return {name: table[name] for name in table.dtype.names or ()}
