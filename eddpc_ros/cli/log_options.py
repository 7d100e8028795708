"""The options of every command that reads logs."""

from __future__ import annotations

import argparse
import math
import re

from eddpc_ros.errors import InputError
from eddpc_ros.logs.options import COLUMNS, LogOptions

_COLUMN_HELP = (
    f"CSV: the header to take for one of {', '.join(COLUMNS)}; throttle=A,B,C,D joins motors"
)
_SAMPLING = {"held": False, "sampled": True}


def add_log_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `log_options` reads."""
    group = parser.add_argument_group("reading logs")
    for flag, metavar, text in (
        ("--column", "NAME=HEADER", _COLUMN_HELP),
        ("--scale", "NAME=FACTOR", "multiply a signal into SI, as t=1e-3 or throttle=1/65535"),
        ("--topic", "TOPIC", "bags: the topic to use where several could be meant"),
        ("--msg", "PATH", "bags without definitions: a .msg file, or a folder of them"),
    ):
        group.add_argument(
            flag, action="append", default=[], metavar=metavar, help=f"{text}; may be repeated"
        )
    group.add_argument("--ned", action="store_true", help="CSV, bags: z and vz point down")
    group.add_argument(
        "--pwm",
        type=float,
        nargs=2,
        metavar=("ZERO", "FULL"),
        help="the command is a pulse width, with these values at zero and at full throttle",
    )
    group.add_argument(
        "--commands",
        choices=_SAMPLING,
        help="whether each logged command held until the next, or is a sample of a faster loop",
    )
    for flag, default, side in (("--start", -math.inf, "before"), ("--end", math.inf, "after")):
        text = f"ignore what comes {side} this time, in the seconds that `eddpc inspect` shows"
        group.add_argument(flag, type=float, default=default, metavar="SECONDS", help=text)


def log_options(arguments: argparse.Namespace) -> LogOptions:
    """The options that the flags give. Raises InputError for a flag that makes no sense."""
    scales = _pairs(arguments.scale, "--scale")
    return LogOptions(
        columns=_pairs(arguments.column, "--column"),
        scales={name: _factor(text) for name, text in scales.items()},
        ned=arguments.ned,
        topics=tuple(arguments.topic),
        msg_paths=tuple(arguments.msg),
        start=arguments.start,
        end=arguments.end,
        pwm=tuple(arguments.pwm) if arguments.pwm else None,
        point_sampled=_SAMPLING.get(arguments.commands),
    )


def _pairs(words: list[str], flag: str) -> dict[str, str]:
    """NAME=VALUE pairs, given one to a flag or joined by commas."""
    pairs: dict[str, str] = {}
    for word in words:
        for pair in re.split(r",(?=\s*\w+=)", word):
            name, _, value = (part.strip() for part in pair.partition("="))
            if not value:
                raise InputError(f"{flag} takes NAME=VALUE, not {pair!r}")
            if pairs.setdefault(name.lower(), value) != value:
                raise InputError(f"{flag} gives {name} twice: keep one")
    return pairs


def _factor(text: str) -> float:
    numerator, slash, denominator = text.partition("/")
    try:
        return float(numerator) / float(denominator if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"--scale takes a factor such as 0.01 or 1/65535, not {text!r}") from None
