"""Keep the import paths of earlier releases working, for modules that have moved.

Nothing in the package imports through these paths.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "eddpc_ros."
_ON_FLIGHTS = "altitude.released_identification"

# A released module, and the modules that hold its names now.
MOVED: dict[str, tuple[str, ...]] = {
    "altitude.identification": (),
    "altitude.identification.data_matrix": (_ON_FLIGHTS, "axis.identification.data_matrix"),
    "altitude.identification.identify": (
        "altitude.thrust_response",
        "axis.identification.identify",
    ),
    "altitude.identification.prediction": (_ON_FLIGHTS, "axis.identification.prediction"),
    "altitude.identification.predictor": ("axis.model",),
    "altitude.identification.regression": ("axis.identification.regression",),
    "altitude.identification.rotor_lag": (_ON_FLIGHTS,),
    "altitude.estimator": ("axis.kernel",),
    "altitude.synthesis": ("altitude.design",),
    "altitude.synthesis.estimator": ("axis.observer",),
    "altitude.synthesis.linear_loop": ("axis.linear_loop",),
    "altitude.synthesis.methods": ("altitude.design",),
    "altitude.synthesis.problem": ("axis.problem", "altitude.design"),
    "altitude.synthesis.tuning": ("axis.tuning",),
    "altitude.supervision": ("supervision",),
    "altitude.supervision.mode": ("supervision.mode",),
    "altitude.supervision.odometry_guard": ("supervision.odometry_guard",),
    "altitude.supervision.pilot": ("supervision.pilot",),
    "altitude.supervision.reckoning": ("supervision.reckoning",),
    "altitude.supervision.supervisor": ("supervision.supervisor",),
    "altitude.supervision.target": ("supervision.target",),
    "altitude.supervision.timeline": ("supervision.timeline",),
    "altitude.supervision.tolerances": ("supervision.tolerances",),
    "certify.verdict": ("law.verdict",),
    "design.active_sets": ("explicit.active_sets",),
    "design.budget": ("explicit.budget",),
    "design.check": ("explicit.check",),
    "design.excitation": ("design.dataset",),
    "design.explicit": ("explicit.solve",),
    "design.least_distance": ("explicit.qp",),
    "design.leaves": ("explicit.search_tree",),
    "design.merge": ("explicit.partition",),
    "design.online": ("explicit.online",),
    "design.pieces": ("explicit.branches",),
    "design.polytopes": ("explicit.polytopes",),
    "design.qp": ("explicit.qp",),
    "design.search_tree": ("explicit.search_tree",),
    "design.simplex": ("explicit.simplex",),
    "design.slices": ("explicit.slices",),
    "design.tiling": ("explicit.partition",),
    "design.walk": ("explicit.walk",),
    "logs.airborne": ("logs.cleaning.airborne",),
    "logs.align": ("logs.cleaning.align", "logs.timeline"),
    "logs.bag": ("logs.formats.bag",),
    "logs.bag.choice": ("logs.formats.bag.choice",),
    "logs.bag.columns": ("logs.formats.bag.columns",),
    "logs.bag.decoder": ("logs.formats.bag.columns",),
    "logs.bag.folder": ("logs.formats.bag.folder",),
    "logs.bag.picker": ("logs.formats.bag.choice",),
    "logs.bag.reader": ("logs.formats.bag.reader",),
    "logs.bag.salvage": ("logs.formats.bag.salvage",),
    "logs.bag.sqlite_file": ("logs.formats.bag.storage",),
    "logs.bag.storage": ("logs.formats.bag.storage",),
    "logs.bag_writer": ("logs.formats.bag.writer",),
    "logs.csv_numbers": ("logs.formats.csv.cells",),
    "logs.csv_reader": ("logs.formats.csv.reader",),
    "logs.csv_table": ("logs.formats.csv.table",),
    "logs.csv_units": ("logs.formats.csv.cells",),
    "logs.csv_writer": ("logs.formats.csv.writer",),
    "logs.dataflash_reader": ("logs.formats.dataflash",),
    "logs.foreign": ("logs.formats.foreign",),
    "logs.px4": ("logs.formats.px4",),
    "logs.resample": ("logs.cleaning.track",),
    "logs.response": ("logs.cleaning.response",),
    "logs.sanity": ("logs.cleaning.sanity",),
    "logs.smoothing": ("logs.cleaning.smoothing",),
    "logs.track": ("logs.cleaning.track",),
    "logs.ulog_reader": ("logs.formats.ulog",),
    "nodes.controller": ("nodes.controller.node",),
    "nodes.controller_health": ("nodes.controller.health",),
    "nodes.controller_parameters": ("nodes.controller.parameters",),
    "nodes.law_gate": ("nodes.controller.law_gate",),
    "nodes.law_intake": ("nodes.controller.law_intake",),
    "nodes.learner": ("nodes.learner.node",),
    "nodes.learner_parameters": ("nodes.learner.parameters",),
    "nodes.learning_schedule": ("nodes.learner.schedule",),
    "nodes.learning_worker": ("nodes.learning_job",),
    "nodes.mavlink": ("nodes.mavlink.node",),
    "nodes.mavlink_parameters": ("nodes.mavlink.parameters",),
    "nodes.raw_odometry": ("nodes.controller.raw_messages",),
    "nodes.recording": ("nodes.learner.recording",),
    "nodes.sim": ("nodes.sim.node",),
    "nodes.sim_mission": ("nodes.sim.mission",),
    "nodes.sim_pacing": ("nodes.sim.pacing",),
    "nodes.sim_parameters": ("nodes.sim.parameters",),
    "nodes.sim_record": ("nodes.sim.mission",),
}

# A released module, and those of its names that have changed.
RENAMED: dict[str, dict[str, str]] = {
    "design.merge": {"merge_cells": "merge_regions"},
    "design.pieces": {"Pieces": "Branches"},
    "design.tiling": {"Tiling": "Partition"},
    "design.walk": {"Cell": "CriticalRegion"},
    "altitude.identification.predictor": {"Predictor": "AxisModel"},
    "altitude.identification.regression": {"as_predictor": "as_model"},
    "nodes.learning_worker": {"main": "serve"},
    "altitude.synthesis.estimator": {"design_estimator": "design_observer"},
    "altitude.synthesis.linear_loop": {"estimator_model": "controller_model"},
    "altitude.synthesis.methods": {"design_printed": "design_paper"},
    "altitude.synthesis.tuning": {"Doubt": "Uncertainty"},
}


def find_name(module: str, name: str) -> Any:
    """What the released `module` called `name`. Raises AttributeError if there is no such thing."""
    old = module.removeprefix(_PACKAGE)
    present = RENAMED.get(old, {}).get(name, name)
    if not name.startswith("__"):
        for home in MOVED[old]:
            if present in (names := vars(import_module(_PACKAGE + home))):
                return names[present]
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _Aliases:
    """An import hook that makes each module of `MOVED` a stand-in which forwards its names."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = name.removeprefix(_PACKAGE)
        if old == name or old not in MOVED:
            return None
        is_package = any(other.startswith(f"{old}.") for other in MOVED)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(find_name, module.__name__)


def install() -> None:
    """Add the hook last, so that a real module of the same name comes first."""
    sys.meta_path.append(_Aliases())
