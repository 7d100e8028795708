"""eddpc sweep: try values of γ and the weights offline, and keep the best that passes."""

from __future__ import annotations

import argparse

from eddpc_ros.altitude.sweep import DEFAULT_GRIDS, Trial, sweep
from eddpc_ros.cli.log_options import add_log_options, log_options
from eddpc_ros.cli.setting_options import add_setting_options, chosen_settings
from eddpc_ros.errors import ChecksFailed, InputError
from eddpc_ros.files import refuse_overlap
from eddpc_ros.logs.read import read_log
from eddpc_ros.training import check_destination, prepare, store


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.epilog = "With no values to try, it sweeps gamma for the paper's method and R otherwise."
    parser.add_argument("logs", nargs="+", metavar="LOG", help="CSV, rosbag, ULog or DataFlash")
    parser.add_argument("-o", "--output", help="write the passing law with the least error")
    tried = parser.add_argument_group("values to try, in every combination")
    for name, text in (("gamma", "regularisation weights"), ("R", "weights on acceleration")):
        tried.add_argument(
            f"--{name}", dest=f"try_{name}", type=float, nargs="+", metavar="X", help=text
        )
    tried.add_argument(
        "--Q",
        dest="try_Q",
        type=float,
        nargs=2,
        action="append",
        metavar=("ERROR", "SPEED"),
        help="weights on altitude error and speed; may be repeated",
    )
    add_setting_options(parser, without=("gamma", "R", "Q"))
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print each trial as it ends. Raises ChecksFailed if none passes."""
    settings, options = chosen_settings(arguments), log_options(arguments)
    if settings.position:
        raise InputError(
            "a sweep tries the weights of the vertical axis: run it without position, and give "
            "the best to `eddpc learn --position`"
        )
    if arguments.output:
        refuse_overlap([arguments.output], [*arguments.logs, arguments.config])
        check_destination(arguments.output)
    pairs = [tuple(pair) for pair in arguments.try_Q or ()]
    asked = {"gamma": arguments.try_gamma, "R": arguments.try_R, "Q": pairs}
    grid = {name: values for name, values in asked.items() if values}
    flight = prepare([read_log(path, options) for path in arguments.logs], settings)
    best = Trial({})
    for trial in sweep(flight, settings, grid or DEFAULT_GRIDS[settings.method]):
        outcome = f"discarded: {trial.discarded}" if trial.discarded else f"{trial.error:.3f} m RMS"
        print(f"{_name(trial):<36}{outcome}", flush=True)
        best = min(best, trial, key=lambda tried: tried.error)
    if best.law is None:
        raise ChecksFailed("no choice passes its checks: `eddpc learn` shows why, and what to do")
    print(f"best: {_name(best)}")
    if arguments.output:
        store(best.law, arguments.output)
        print(f"wrote {arguments.output}")
    return 0


def _name(trial: Trial) -> str:
    return " ".join(f"{name}={value}" for name, value in trial.choice.items())
