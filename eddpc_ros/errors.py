"""The exceptions that this package raises on purpose. Each message names cause and cure."""

from __future__ import annotations

from collections.abc import Sequence


class EddpcError(Exception):
    """Base of every error that the package raises on purpose."""

    exit_status = 2


class InputError(EddpcError, ValueError):
    """An argument, a setting or a file cannot be used."""


class DataError(InputError):
    """The data are readable, but too few or too poor to learn from."""


class LawFileError(InputError):
    """A law file is corrupt, too large, too new or not a law."""


class ProblemTooLarge(EddpcError):
    """The explicit solution passed its cap on regions or time."""


class SolverError(EddpcError):
    """A numerical step failed, or its result failed the check made of it."""


class ChecksFailed(EddpcError):
    """The law fails its checks before flight, or was never checked."""

    exit_status = 3


class MissingDependency(EddpcError, ImportError):
    """An optional feature needs a package that is not installed."""


class DrawingFailed(EddpcError):
    """The plotting library could not draw a figure."""


class OutsideDomain(EddpcError):
    """The law has no answer at `state`: it is infeasible there, or beyond the domain."""

    def __init__(self, state: Sequence[float]) -> None:
        self.state = tuple(float(value) for value in state)
        super().__init__(self.state)

    def __str__(self) -> str:
        return f"the state {list(self.state)} is infeasible or outside the law's domain"
