"""Learn how the vertical speed answers the thrust: the axis's model, and what rotors add to it.

The axis is fitted to the upward force that the commands stand for. Three things bend a command
on its way to that force: the throttle's curve, rotors that lag in speed and not in thrust, and
rotors that slow down more lazily than they speed up. Held-out data decide on each.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from eddpc_ros.axis.identification.data_matrix import lay_out, leaky_sum
from eddpc_ros.axis.identification.identify import Identification, assess
from eddpc_ros.axis.identification.prediction import Prediction, predict
from eddpc_ros.axis.identification.recording import Recording, Series, sharpened
from eddpc_ros.axis.identification.selection import Fit, fit_axis
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import GRAVITY, Array
from eddpc_ros.flight_data import FlightData, Segment

LEAST_CURVE = 0.1  # a smaller one is within the gain's uncertainty, and changes little
LAZINESS = (0.15, 0.3, 0.45, 0.6)  # the braking lags that are tried, as shares of the lag
_CONTRADICTION = 3.0  # margins; the errors of a slow log are not normal, and reach two by chance
_EXCERPT, _PARTS = 30.0, 6  # s, and how many: the rotors are chosen on at most this much flight
_ROUNDS = 2  # each takes its hover thrust and lag from the fit before


@dataclass(frozen=True)
class Rotors:
    """A way from commands to force, in the command's unit and with its slope at `hover`.

    Attributes:
        hover: The command about which the curve is drawn.
        curve: As in `AxisModel`.
        lag: The time constant that the linear model will apply, in s.
        laziness: The share by which the lag is longer going down, and shorter going up.
        lag_in_speed: Whether the rotors' speed lags, whose square is the force.
    """

    hover: float = 1.0
    curve: float = 0.0
    lag: float = 0.0
    laziness: float = 0.0
    lag_in_speed: bool = False

    @property
    def _offset(self) -> float:
        """Added to the force, so that `hover` stays where it is."""
        return self.hover * self.curve / (1.0 + self.curve)

    def upward(self, segment: Segment, sample_time: float) -> Array:
        """The commands that give a linear, level vehicle the same upward force."""
        bend = 1.0 - self.curve + self.curve * segment.command / self.hover
        force = segment.command * bend / (1.0 + self.curve)
        if self.laziness or self.lag_in_speed:
            force = self._lagged(force, sample_time)
        return force * segment.cos_tilt + self._offset

    def _lagged(self, force: Array, sample_time: float) -> Array:
        """Run the rotors, then undo the linear lag that the model will apply again."""
        wanted = np.sqrt(np.maximum(force, 0.0)) if self.lag_in_speed else force
        lags = self.lag * np.array([1.0 - self.laziness, 1.0, 1.0 + self.laziness])
        rising, pole, falling = np.exp(-sample_time / lags).tolist()
        if self.laziness:
            states = [state := float(wanted[0])]
            for goal in wanted.tolist():
                state = goal + (falling if goal < state else rising) * (state - goal)
                states.append(state)
            delivered = np.array(states)
        else:
            delivered = leaky_sum(np.append(wanted[0], (1.0 - pole) * wanted), pole)
        if self.lag_in_speed:
            delivered = delivered**2
        return (delivered[1:] - pole * delivered[:-1]) / (1.0 - pole)

    def in_commands(self, model: AxisModel) -> AxisModel:
        """A model that was fitted to `upward`, in terms of the logged command."""
        model = replace(model, braking_lag=self.laziness * model.lag)
        force = (model.hover - self._offset) * (1.0 + self.curve) / self.hover
        if not self.curve or force <= 0.0:
            return model
        linear = 1.0 - self.curve
        slope = math.sqrt(linear**2 + 4.0 * self.curve * force)
        ratio = 2.0 * force / (linear + slope)
        return replace(
            model,
            gain=model.gain * slope / (1.0 + self.curve),
            hover=ratio * self.hover,
            curve=min(self.curve * ratio**2 / force, 1.0),
        )


def identify(flight: FlightData) -> Identification:
    """Learn the vertical axis from a flight. It is deterministic.

    Args:
        flight: The airborne segments, from `prepare_flight`.

    Returns:
        The model in the unit of the flight's thrust, and its uncertainty.

    Raises:
        DataError: The flight is too short, or its thrust constant.
    """
    excerpt = _liveliest(flight)
    rotors = Rotors()
    fit = fit_axis(as_recording(excerpt))
    for _ in range(_ROUNDS):
        better = _choose_rotors(excerpt, fit, rotors)
        if better is None:
            break
        rotors = better
        fit = fit.refitted(_recording(excerpt, rotors))
    if excerpt is not flight:
        fit = fit_axis(_recording(flight, rotors))
    learned = assess(fit)
    return replace(
        learned,
        nominal=rotors.in_commands(learned.nominal),
        resamples=tuple(map(rotors.in_commands, learned.resamples)),
    )


def forecast(flight: FlightData, model: AxisModel) -> Prediction:
    """How well a model that was learned elsewhere forecasts `flight`.

    Raises:
        DataError: The flight is too short, or its thrust constant.
    """
    rotors = Rotors(model.hover, model.curve) if model.curve else Rotors()
    recording = sharpened(_recording(flight, rotors))
    return predict(recording, lay_out(recording), [model])


def as_recording(flight: FlightData) -> Recording:
    """The flight as plain series, whose command is the upward part of the thrust."""
    return _recording(flight, Rotors())


def _recording(flight: FlightData, rotors: Rotors) -> Recording:
    series = tuple(
        Series(s.z, s.vz, rotors.upward(s, flight.sample_time), s.acceleration)
        for s in flight.segments
    )
    return Recording(
        series,
        flight.sample_time,
        flight.command_period,
        flight.point_sampled,
        flight.speed_derived,
    )


def _liveliest(flight: FlightData) -> FlightData:
    """The parts of a long flight in which the thrust varies most. A short flight is kept whole."""
    if flight.duration <= _EXCERPT * _PARTS:
        return flight
    length = round(_EXCERPT / flight.sample_time)
    parts = [
        Segment(s.t[span], s.z[span], s.vz[span], s.command[span], s.cos_tilt[span])
        for s in flight.segments
        for span in (slice(start, start + length) for start in range(0, len(s.t), length))
    ]
    parts.sort(key=lambda part: -len(part.t) * float(np.var(part.command)))
    enough = np.searchsorted(np.cumsum([len(part.t) for part in parts]), _PARTS * length)
    return replace(flight, segments=tuple(parts[: enough + 1]))


def _choose_rotors(flight: FlightData, fit: Fit, so_far: Rotors) -> Rotors | None:
    """The rotors that held-out data support, or None if the linear ones still do as well."""
    model = so_far.in_commands(fit.model())
    if model.gain <= 0.0 or model.hover <= 0.0:
        return None
    # Hover thrust is worth 1 g, so the slope there says how the map is curved.
    curve = min(model.gain * model.hover / GRAVITY - 1.0, 1.0)
    curves = [0.0, curve] if curve >= LEAST_CURVE else [0.0]
    in_speed = [False, True]
    if so_far != Rotors():  # the form is settled, and only its numbers are refined
        curves, in_speed = [curves[-1] if so_far.curve else 0.0], [so_far.lag_in_speed]
    candidates = [
        Rotors(model.hover, bent, model.lag, laziness, lag_in_speed)
        for bent, lag_in_speed, laziness in product(curves, in_speed, (0.0, *LAZINESS))
    ]
    # Each departure from a linear vehicle must earn its place. A throttle is the exception:
    # where its slope says that it is curved, the data would have to speak against that.
    curve_cost = fit.margin * (-_CONTRADICTION if flight.unit == "throttle" else 1.0)
    costs = [
        curve_cost * bool(rotors.curve) + fit.margin * (rotors.lag_in_speed + bool(rotors.laziness))
        for rotors in candidates
    ]
    scores = fit.held_out_scores([_recording(flight, rotors) for rotors in candidates])
    best = int(np.argmin(scores + costs))
    return None if best == 0 and so_far == Rotors() else candidates[best]
