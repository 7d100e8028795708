"""What a law file keeps of its flight and its checks, so that a report needs nothing else."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from eddpc_ros.altitude.checks.loop import hover_plane, hover_region, linear_loop
from eddpc_ros.altitude.checks.mission import Trace
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.axis.checks import as_figures
from eddpc_ros.axis.identification.prediction import HORIZON, Prediction
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.design.hankel import fingerprint
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check

_POINTS = 1000  # of any one curve


def describe_data(flight: FlightData) -> dict[str, Any]:
    """The `data` section."""
    signals = [array for s in flight.segments for array in (s.z, s.vz, s.command, s.cos_tilt)]
    return {
        "fingerprint": fingerprint(*signals),
        "seconds": flight.duration,
        "sample_time": flight.sample_time,
        "segments": [
            {"source": s.source, "start": float(s.t[0]), "end": float(s.t[-1])}
            for s in flight.segments
        ],
        "dropped": [asdict(span) for span in flight.dropped],
        "notes": list(flight.notes),
    }


def data_evidence(flight: FlightData, prediction: Prediction) -> dict[str, Any]:
    stride = _stride(sum(len(segment.t) for segment in flight.segments))
    t = np.arange(len(prediction.measured)) * flight.sample_time
    return {
        "flight": [
            {"source": s.source, **_curves(stride, t=s.t, z=s.z, vz=s.vz, command=s.command)}
            for s in flight.segments
        ],
        "prediction": {
            "horizon": HORIZON,
            **_curves(stride, t=t, measured=prediction.measured, predicted=prediction.predicted),
        },
    }


def loop_evidence(
    law: Law,
    spec: ControllerSpec,
    predictor: AxisModel,
    certificate: Check,
    traces: Sequence[Trace],
) -> dict[str, Any]:
    origin, basis = hover_plane(law, spec)
    loop = linear_loop(spec, hover_region(law, spec), predictor)
    frequency, gain = loop.frequency_response()
    phase = np.degrees(np.unwrap(np.angle(gain)))
    phase -= 360.0 * np.ceil(phase[0] / 360.0)
    shortest = min(len(trace.t) for trace in traces)
    altitudes = np.array([trace.z[:shortest] for trace in traces])
    nominal = {
        name: getattr(traces[0], name)[:shortest] for name in ("t", "setpoint", "z", "vz", "thrust")
    }
    evidence = {
        "slice_origin": origin.tolist(),
        "slice_basis": basis.tolist(),
        "loop": _curves(1, frequency=frequency, magnitude=np.abs(gain), phase=phase)
        | as_figures(loop.margins()),
        "mission": _curves(
            _stride(shortest), **nominal, z_low=altitudes.min(axis=0), z_high=altitudes.max(axis=0)
        ),
    }
    if certificate.figures:
        evidence["certified_set"] = {
            key: certificate.figures[key] for key in ("P", "level", "centre")
        }
    return evidence


def _stride(length: int) -> int:
    return -(-length // _POINTS)


def _curves(stride: int, **curves: np.ndarray) -> dict[str, Any]:
    return {name: np.round(values[::stride], 5).tolist() for name, values in curves.items()}
