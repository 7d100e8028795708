"""Measure eddpc_ros and its peers side by side, and print the table of docs/benchmarks.md."""

from __future__ import annotations

import argparse
import os
import platform
import re
import sys
from importlib import import_module, metadata
from pathlib import Path

BENCHMARKS = (
    "evaluation",
    "controller_step",
    "exported_c",
    "microcontroller",
    "explicit_solution",
    "ros_process",
    "link_load",
    "learn_command",
    "long_logs",
)
_PACKAGES = ("numpy", "scipy", "daqp", "ppopt", "osqp", "cvxpy")


def main() -> int:
    """Exits 1 if a benchmark could not run or a peer's answers differ. A missed target is shown."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; default all")
    names = parser.parse_args().names or BENCHMARKS
    if unknown := sorted(set(names) - set(BENCHMARKS)):
        parser.error(f"no benchmark is named {unknown[0]}: choose from {', '.join(BENCHMARKS)}")
    for library in ("OMP", "OPENBLAS"):  # read when numpy is imported
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    from benchmarks.table import HEADER, Row
    from eddpc_ros.errors import EddpcError

    print(f"{_machine()}\n\n{HEADER}", flush=True)
    status = 0
    for name in names:
        try:
            for row in import_module(f"benchmarks.{name}").measure():
                print(row, flush=True)
        except (EddpcError, ImportError) as error:
            print(Row(name, "not run", str(error)), flush=True)
            status = 1
    return status


def _machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text() if cpuinfo.exists() else "")
    installed = {each.name.lower(): each.version for each in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in _PACKAGES if name in installed)
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}, {versions}"
    )


if __name__ == "__main__":
    sys.exit(main())
