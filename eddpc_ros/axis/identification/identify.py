"""Learn the predictor from a flight, and measure how far the flight leaves it uncertain."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from eddpc_ros.axis.identification import regression
from eddpc_ros.axis.identification.data_matrix import Layout, block_edges, block_grams, lay_out
from eddpc_ros.axis.identification.prediction import Prediction, one_step_errors, predict
from eddpc_ros.axis.identification.rotor_lag import with_rotor_lag
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import Array
from eddpc_ros.flight_data import FlightData

RESAMPLES = 24
FOLDS = 4
_NOISE_MEMORIES = (1.5, 0.5, 0.15, 0.05, 0.0)  # s
_NOISE_ORDERS = (0, 1, 2, 4)
_ROTOR_ROUNDS = 2  # each takes its lag from the fit before


@dataclass(frozen=True, eq=False)
class Identification:
    """The predictor, its refits on reweighted blocks, and its forecasts of held-out parts."""

    nominal: AxisModel
    resamples: tuple[AxisModel, ...]
    held_out: Prediction

    @property
    def gain_spread(self) -> float:
        """The standard deviation of the gain, as a share of it."""
        return float(np.std([p.gain for p in self.resamples]) / abs(self.nominal.gain))

    @property
    def latency_spread(self) -> float:
        """The standard deviation of lag plus delay, in seconds."""
        return float(np.std([p.latency for p in self.resamples]))


def identify(flight: FlightData) -> Identification:
    """Deterministic. Raises DataError if the flight is too short or its thrust constant."""
    layout = lay_out(flight)
    edges = block_edges(flight, layout)
    best = _choose(flight, layout, edges[-1])
    flight, grams, unknowns = best.flight, best.grams, best.unknowns
    row_sums = block_grams(flight, layout, 0.0)[:, -1]
    nominal = regression.as_predictor(layout, unknowns, row_sums.sum(axis=0))
    noise = {
        "altitude_noise": _white_part(_altitude_errors(flight)),
        "speed_noise": _white_part(one_step_errors(flight, layout, nominal)),
    }

    def refit(weights: Array) -> AxisModel:
        gram = np.tensordot(weights, grams, 1)
        found, _ = regression.fit(layout, gram, float(weights @ np.diff(edges)), unknowns)
        return replace(regression.as_predictor(layout, found, weights @ row_sums), **noise)

    draws = np.random.default_rng(0).exponential(size=(RESAMPLES, len(grams)))
    fold_of_block = np.arange(len(grams)) * FOLDS // len(grams)
    blind = [refit((fold_of_block != fold).astype(float)) for fold in range(FOLDS)]
    return Identification(
        nominal=replace(nominal, **noise),
        resamples=tuple(map(refit, draws)),
        held_out=predict(flight, layout, blind),
    )


@dataclass(frozen=True, eq=False)
class _Candidate:
    """One fit, with its Bayesian information criterion: the lower the better."""

    score: float
    flight: FlightData
    memory: float
    grams: Array
    unknowns: Array


def _choose(flight: FlightData, layout: Layout, rows: float) -> _Candidate:
    """The best noise model, on the commands as logged or as lagging rotors deliver them."""

    def fits(data: FlightData, memories: Sequence[float]) -> Iterator[_Candidate]:
        for memory in memories:
            grams = block_grams(data, layout, memory / (memory + data.sample_time))
            gram = grams.sum(axis=0)
            unknowns = regression.first_guess(layout, gram)
            for order in _NOISE_ORDERS:
                start = np.pad(unknowns, (0, regression.PLANT_UNKNOWNS + order - len(unknowns)))
                unknowns, error = regression.fit(layout, gram, rows, start)
                score = rows * np.log(error + 1e-18) + order * np.log(rows)
                yield _Candidate(score, data, memory, grams, unknowns)

    best = min(fits(flight, _NOISE_MEMORIES), key=attrgetter("score"))
    for round_ in range(_ROTOR_ROUNDS):
        lagged = with_rotor_lag(flight, best.unknowns[regression.LAG])
        memories = _NOISE_MEMORIES if round_ else (best.memory,)
        rival = min(fits(lagged, memories), key=attrgetter("score"))
        if rival.score > best.score - np.log(rows):
            break
        best = rival
    return best


def _altitude_errors(flight: FlightData) -> list[Array]:
    """Each change of altitude, less what the speed accounts for."""
    half = 0.5 * flight.sample_time
    return [np.diff(s.z) - half * (s.vz[1:] + s.vz[:-1]) for s in flight.segments]


def _white_part(differences: list[Array]) -> float:
    """The size of white noise e in series like e(k+1) − e(k): its lag-1 covariance is −σ²."""
    pairs = sum(max(len(series) - 1, 0) for series in differences)
    covariance = sum(series[1:] @ series[:-1] for series in differences) / pairs
    return float(np.sqrt(max(-covariance, 0.0)))
