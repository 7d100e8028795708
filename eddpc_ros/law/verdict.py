"""The outcome of the checks before flight, as it is shown and stored in the law file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from eddpc_ros.errors import LawFileError

# "info" is reported and never decides.
Status = Literal["pass", "warn", "fail", "info"]


@dataclass(frozen=True)
class Check:
    """One question about a law, and its answer.

    `kind` says how sure the answer is (a proof, a sampled test or a measurement), and `model`
    what it is about. `advice` says what to do about a warning or a failure.
    """

    name: str
    status: Status
    kind: str
    model: str
    finding: str
    advice: str = ""
    figures: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Verdict:
    """All checks of one law. It passes if something passed and nothing failed."""

    checks: tuple[Check, ...]

    @property
    def failures(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if check.status == "fail")

    @property
    def passed(self) -> bool:
        return not self.failures and any(check.status == "pass" for check in self.checks)

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    def reason(self) -> str:
        """One line: the first failure and its cure, and the names of the others."""
        if not self.failures:
            return "the law passes its checks" if self.passed else "the law was never checked"
        first, *others = self.failures
        also = f" (also failed: {', '.join(check.name for check in others)})" if others else ""
        return f"the law fails its {first.name} check: {first.finding}. {first.advice}{also}"

    def to_dict(self) -> dict[str, Any]:
        return {"passed": self.passed, "checks": [asdict(check) for check in self.checks]}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any] | None) -> Verdict:
        """Read a law's `verdict` section; a law without one has no checks and does not pass."""
        if stored is None:
            return cls(())
        try:
            return cls(tuple(Check(**check) for check in stored["checks"]))
        except (KeyError, TypeError) as error:
            raise LawFileError(
                f"the law's verdict is malformed ({error}): learn it again"
            ) from None
