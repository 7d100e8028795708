"""A law in one plane of its parameters: its partition, and its input as a surface."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.explicit.slices import slice_polygons
from eddpc_ros.law.law import Law
from eddpc_ros.report.style import BLUE, INK, RED, legend_above

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EDGE = INK + "70"  # translucent


@dataclass(frozen=True, eq=False)
class Plane:
    """The regions that a plane meets. A face has a row (y₁, y₂, input) for each vertex."""

    faces: list[Array]
    labels: tuple[str, str, str]

    @classmethod
    def of(
        cls, law: Law, origin: Array, basis: Array, labels: tuple[str, str, str], output: int = 0
    ) -> Plane:
        """The section x = origin + basis @ y of a law, with its input number `output`."""
        faces = []
        for index, polygon in slice_polygons(law, origin, basis):
            region = law.regions[index]
            inputs = (origin + polygon @ basis.T) @ region.gain[output] + region.offset[output]
            faces.append(np.column_stack([polygon, inputs]))
        return cls(faces, labels)

    @property
    def limits(self) -> Array:
        """The least and the greatest value of each coordinate and of the input, shape (3, 2)."""
        vertices = np.vstack(self.faces)
        return np.column_stack([vertices.min(axis=0), vertices.max(axis=0)])

    def colours(self) -> Array:
        """Blue where a region's mean input is negative, orange where it is positive."""
        from matplotlib.colors import LinearSegmentedColormap

        low, high = self.limits[2]
        means = np.array([face[:, 2].mean() for face in self.faces])
        shares = means / np.maximum(np.where(means < 0, -low, high), np.finfo(float).tiny)
        scale = LinearSegmentedColormap.from_list("input", [BLUE, "#f6f0dc", RED])
        return scale(0.5 + 0.3 * shares)


def draw_law(figure: Figure, plane: Plane, certified: Mapping[str, Any] | None = None) -> None:
    """The partition with the certified set, beside the surface."""
    grid = figure.add_gridspec(1, 2)
    left, right = map(figure.add_subfigure, (grid[0], grid[1]))
    axes = left.subplots()
    draw_partition(axes, plane)
    if certified:
        axes.plot(*ellipse(certified).T, color=INK, lw=2, label="certified set")
        axes.plot(*certified["centre"], "+", color=INK, markersize=9)
        legend_above(axes)
    _draw_surface(right.add_subplot(projection="3d"), plane)


def draw_partition(axes: Any, plane: Plane) -> None:
    """The plane's regions, coloured by their input."""
    from matplotlib.collections import PolyCollection

    outlines = [face[:, :2] for face in plane.faces]
    axes.add_collection(PolyCollection(outlines, fc=plane.colours(), ec=_EDGE, lw=0.6))
    axes.set(xlim=plane.limits[0], ylim=plane.limits[1], title="Partition")
    axes.set(xlabel=plane.labels[0], ylabel=plane.labels[1])
    axes.grid(False)


def ellipse(certified: Mapping[str, Any]) -> Array:
    """Points with (x − centre)ᵀP(x − centre) = level, as a closed curve."""
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = np.sqrt(certified["level"]) * np.array([np.cos(angles), np.sin(angles)])
    return np.linalg.solve(np.linalg.cholesky(certified["P"]).T, circle).T + certified["centre"]


def draw_curve(figure: Figure, law: Law) -> None:
    """Each input of a law of one parameter."""
    axes = figure.subplots()
    for index, region in enumerate(law.regions):
        rows = region.H[:, 0]
        start = np.max(region.k[rows < 0] / rows[rows < 0], initial=law.lower[0])
        end = np.min(region.k[rows > 0] / rows[rows > 0], initial=law.upper[0])
        for number, values in enumerate(region.gain * [start, end] + region.offset[:, None]):
            label = None if index else f"u{number + 1}"
            axes.plot([start, end], values, "o-", color=f"C{number}", markersize=4, label=label)
    axes.set(xlabel="x1", ylabel="input")
    legend_above(axes)


def _draw_surface(axes: Any, plane: Plane) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    surface = Poly3DCollection(plane.faces, fc=plane.colours(), edgecolors=_EDGE, linewidths=0.4)
    axes.add_collection3d(surface)
    for axis, label, (low, high) in zip("xyz", plane.labels, plane.limits, strict=True):
        flat = float(high - low < 1e-9 * max(1.0, abs(high)))
        axes.set(**{f"{axis}lim": (low - flat, high + flat), f"{axis}label": label})
        getattr(axes, f"{axis}axis").set_pane_color((0.97, 0.97, 0.98, 1.0))
    axes.locator_params(nbins=4)
    axes.tick_params(pad=0)
    axes.view_init(elev=30, azim=42)
    axes.set_box_aspect((4, 4, 2.6), zoom=0.94)
    axes.set_title("Surface")
