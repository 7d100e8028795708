"""Build a program for QEMU's mps2-an386 board, and run it on rows of numbers."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from eddpc_ros.common import Array
from eddpc_ros.errors import MissingDependency

HERE = Path(__file__).parent
TOOLS = ("arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm")
FLAGS = (
    *("-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-O2"),
    *("-fno-math-errno", "-ffunction-sections", "-fdata-sections", "-nostartfiles"),
)
# Each instruction takes 2¹⁰ ns of the emulator's time, and the board's timer runs at 25 MHz.
_EMULATOR = "qemu-system-arm -M mps2-an386 -display none -nic none -semihosting -icount shift=10"
_TICKS_PER_INSTRUCTION = 1024 / 40
_MOST_SECONDS = 120


@dataclass(frozen=True)
class Run:
    """What a program did.

    Attributes:
        outputs: one row for each call of `step`.
        instructions: how many each call took, the call and its arguments included.
        size: the bytes of code and tables that were linked, with the library's and the board's own.
    """

    outputs: Array
    instructions: np.ndarray
    size: int


def has_tools() -> bool:
    """Whether the compiler and the emulator are installed."""
    return all(map(shutil.which, TOOLS))


def run(files: Mapping[str, str], rows: ArrayLike, outputs: int, extra: Sequence[str] = ()) -> Run:
    """Compile `files`, which define the `start` and `step` of board.c, and step through `rows`.

    Args:
        files: the text of each header and source, by its name.
        rows: the inputs of each step. They are rounded to single precision.
        outputs: how many numbers a step writes.
        extra: further arguments for the compiler.

    Raises:
        MissingDependency: a tool is not installed.
    """
    if not has_tools():
        raise MissingDependency(f"this needs {', '.join(TOOLS)}: run .ci/arm")
    inputs = np.asarray(rows, "<f4")
    with tempfile.TemporaryDirectory() as folder:

        def call(*command: object) -> str:
            words = list(map(str, command))
            options = {"cwd": folder, "stdin": subprocess.DEVNULL, "timeout": _MOST_SECONDS}
            done = subprocess.run(words, capture_output=True, text=True, **options)
            if done.returncode:
                raise RuntimeError(f"{words[0]} failed: {done.stderr}")
            return done.stdout

        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        sources = [HERE / "board.c", *(name for name in files if name.endswith(".c")), *extra]
        sizes = (f"-DINPUTS={inputs.shape[1]}", f"-DOUTPUTS={outputs}")
        linking = (
            "-T",
            HERE / "board.ld",
            "-Wl,--gc-sections",
            "-lm",
            "--specs=nano.specs",
            "--specs=nosys.specs",
            "-o",
            "program",
        )
        call(TOOLS[0], *FLAGS, *sizes, "-I.", *sources, *linking)
        code, data = map(int, call(TOOLS[1], "program").splitlines()[1].split()[:2])
        inputs.tofile(Path(folder, "in"))
        call(*_EMULATOR.split(), "-kernel", "program")
        written = np.fromfile(Path(folder, "out"), "<f4").reshape(len(inputs), outputs + 1)
    instructions = np.rint(written[:, -1] / _TICKS_PER_INSTRUCTION).astype(int)
    return Run(written[:, :-1].astype(float), instructions, code + data)
