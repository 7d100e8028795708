"""Draw the README's pictures, demo.gif and report.png, from the files that `eddpc demo` saved.

python docs/images/draw_demo.py demo_output
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from eddpc_ros.altitude.spec import AltitudeFile
from eddpc_ros.law.law import Law
from eddpc_ros.report.law_plot import Plane, draw_law
from eddpc_ros.report.style import BLUE, GREY, INK, ORANGE, drawing, save_png

FRAME_MS = 80
RECORDING_STEP, FLYING_STEP = 0.5, 0.16  # s of flight in a frame; the law's flight is shown slower
PAUSE_FRAMES = 20
COLOURS = 48  # one small palette for all frames keeps the file small

# A quadcopter from the side, standing on (0, 0): legs, body and rotors. NaN lifts the pen.
UP = (np.nan, np.nan)
HALF = np.array([(0.3, 0), (0.15, 0.18), UP, (0, 0.18), (0.6, 0.18), (0.6, 0.33), UP])
HALF = np.vstack([HALF, [(0.3, 0.33), (0.9, 0.33), UP]])
QUADCOPTER = np.vstack([HALF, HALF * (-1, 1)])


def frames(figure: Figure, folder: Path, law: Law) -> Iterator[Image.Image]:
    """The recorded flight, a pause for the learning, and the flight under the law."""
    recorded, flown = (
        np.genfromtxt(folder / name, delimiter=",", names=True)
        for name in ("flight.csv", "mission.csv")
    )
    canvas = FigureCanvasAgg(figure)
    side, axes = figure.subplots(1, 2, sharey=True, gridspec_kw={"width_ratios": (1, 7)})
    side.set(xlim=(-1.1, 1.1), ylim=(-0.3, recorded["z"].max() + 0.7), xticks=[])
    side.set(ylabel="measured altitude, m")
    side.axhspan(-1, 0, color=GREY, alpha=0.4, lw=0)
    axes.set(xlim=(0, flown["t"][-1]), xlabel="simulated time, s")
    (vehicle,) = side.plot([], [], color=INK, lw=2.2, solid_capstyle="round")
    title = axes.set_title("The title")
    canvas.draw()
    figure.set_layout_engine("none")  # so that no frame moves the axes

    def picture() -> Image.Image:
        canvas.draw()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    def fly(flight: np.ndarray, step: float, colour: str) -> Iterator[Image.Image]:
        (wanted,) = axes.plot([], [], "--", color=INK, lw=0.9)
        (altitude,) = axes.plot([], [], color=colour, lw=1.3)
        for now in np.arange(flight["t"][0], flight["t"][-1] + step, step):
            past = flight[flight["t"] <= now]
            wanted.set_data(past["t"], past["setpoint"])
            altitude.set_data(past["t"], past["z"])
            vehicle.set_data(*(QUADCOPTER + np.array([0, past["z"][-1]])).T)
            yield picture()

    title.set_text("1. Record: a PD controller flies to random set points (dashed)")
    yield from fly(recorded, RECORDING_STEP, ORANGE)
    title.set_text(f"2. Learn and check: a law of {len(law.regions)} regions")
    yield from [picture()] * PAUSE_FRAMES
    title.set_text("3. Fly: the learned law takes off, holds and lands")
    yield from fly(flown, FLYING_STEP, BLUE)
    yield from [picture()] * PAUSE_FRAMES


def draw_animation(folder: Path, law: Law, path: Path) -> None:
    """Write the run in `folder` as a GIF that loops."""
    with drawing(8.0, 2.8) as figure:
        pictures = list(frames(figure, folder, law))
    palette = pictures[-1].quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    first.save(path, save_all=True, append_images=rest, duration=FRAME_MS, loop=0, optimize=True)


def draw_regions(law: Law, path: Path) -> None:
    """Write the report's figure of the law as a PNG."""
    evidence = AltitudeFile.of(law).evidence
    labels = ("altitude error, m", "speed, m/s", "acceleration, m/s²")
    plane = Plane.of(law, np.array(evidence.slice_origin), np.array(evidence.slice_basis), labels)
    with drawing(10.0, 4.4) as figure:
        draw_law(figure, plane, asdict(evidence.certified_set))
        save_png(figure, path)


def main() -> None:
    """Draw both pictures beside this script."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the output of eddpc demo")
    folder, here = parser.parse_args().folder, Path(__file__).parent
    law = Law.load(folder / "law.json")
    draw_regions(law, here / "report.png")
    draw_animation(folder, law, here / "demo.gif")


if __name__ == "__main__":
    main()
