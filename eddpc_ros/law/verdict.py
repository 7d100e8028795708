"""The outcome of the checks before flight, and what ties it to the law that was checked."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Annotated, Any, Literal

from eddpc_ros.errors import LawFileError
from eddpc_ros.law.checksum import checksum
from eddpc_ros.law.content import encode_tree
from eddpc_ros.law.file import FLYING_SECTIONS
from eddpc_ros.law.law import Law
from eddpc_ros.law.schema import Range, read_section
from eddpc_ros.law.tree import scan_tree

# "info" is reported and never decides.
Status = Literal["pass", "warn", "fail", "info"]

_Margin = Annotated[float, Range(0.0, math.inf)] | None
_CHANGED = "the law was changed after its checks, so they say nothing about it: learn it again"
_UNBOUND = "the law's verdict does not say which law was checked: learn it again"


@dataclass(frozen=True)
class Check:
    """One question about a law, and its answer.

    Attributes:
        name: What is asked, such as "stability".
        status: The answer. Only "fail" keeps a law from flying.
        kind: How sure the answer is: a proof, a sampled test or a measurement.
        model: What the answer is about.
        finding: The answer in words.
        advice: What to do about a warning or a failure.
        figures: The numbers behind the finding, by name.
    """

    name: str
    status: Status
    kind: str
    model: str
    finding: str
    advice: str = ""
    figures: Mapping[str, Any] = field(default_factory=dict)


def grade(value: float, warn: float, fail: float) -> Status:
    """Where `value` stands on the way from good, past `warn`, to `fail`. NaN fails."""
    worse = math.copysign(1.0, fail - warn)
    if worse * value <= worse * warn:
        return "pass"
    return "warn" if worse * value <= worse * fail else "fail"


def worst(*statuses: Status) -> Status:
    """The gravest of the statuses."""
    return max(statuses, key=["info", "pass", "warn", "fail"].index)


@dataclass(frozen=True)
class Binding:
    """The checksums of a law as it was checked.

    Attributes:
        regions: Of its domain and regions.
        tree: Of its search tree.
        sections: Of its `FLYING_SECTIONS`.
    """

    regions: str
    tree: str
    sections: str

    @classmethod
    def of(cls, law: Law) -> Binding:
        """The checksums of `law` as it is now."""
        sections = {name: law.metadata[name] for name in FLYING_SECTIONS if name in law.metadata}
        return cls(*law.function_checksums, checksum(sections))

    def holds_for(self, law: Law) -> bool:
        """Whether `law` flies as the law that was checked."""
        now = Binding.of(law)
        if (now.regions, now.sections) != (self.regions, self.sections):
            return False
        if now.tree == self.tree:
            return True
        # A law made again from its regions alone tries them in order, which is the same function.
        return now.tree == checksum(encode_tree(scan_tree(law.regions, law.lower, law.upper)))


@dataclass(frozen=True)
class Verdict:
    """All checks of one law. It passes if something passed and nothing failed.

    Read a law's verdict with `Verdict.of`, and store one with `with_verdict`.

    Attributes:
        checks: In the order in which they ran.
        binding: Which law they are about. Files of format version 1 do not say.
        void: Why the law's stored checks do not count, if they do not. `checks` is then empty.
    """

    checks: tuple[Check, ...]
    binding: Binding | None = field(default=None, compare=False)
    void: str = ""

    @property
    def failures(self) -> tuple[Check, ...]:
        """The checks that failed."""
        return tuple(check for check in self.checks if check.status == "fail")

    @property
    def passed(self) -> bool:
        """Whether the law may fly."""
        return not self.failures and any(check.status == "pass" for check in self.checks)

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    def reason(self) -> str:
        """One line: the first failure and its cure, and the names of the others."""
        if self.passed:
            return "the law passes its checks"
        if not self.failures:
            return self.void or "the law was never checked"
        first, *others = self.failures
        also = f" (also failed: {', '.join(check.name for check in others)})" if others else ""
        return f"the law fails its {first.name} check: {first.finding}. {first.advice}{also}"

    def bound_to(self, law: Law) -> Verdict:
        """This verdict, marked as being about `law`."""
        return replace(self, binding=Binding.of(law))

    def to_dict(self) -> dict[str, Any]:
        """The `verdict` section of a law file."""
        section = {"passed": self.passed, "checks": [asdict(check) for check in self.checks]}
        return section | ({"binding": asdict(self.binding)} if self.binding else {})

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any] | None) -> Verdict:
        """Read a `verdict` section, without asking which law it is about: `of` does that.

        Args:
            stored: The section, or None, which gives a verdict with no checks.

        Raises:
            LawFileError: The section is malformed.
        """
        if stored is None:
            return cls(())
        section: _Section = read_section(_Section, stored, "verdict")
        verdict = cls(section.checks, section.binding)
        if verdict.passed and not section.passed:
            raise LawFileError("the law's verdict denies what its checks say: learn it again")
        return verdict

    @classmethod
    def of(cls, law: Law) -> Verdict:
        """The verdict that counts for `law`.

        It has no checks, and so does not pass, if the law has none, if its function or a section
        that flies was changed after them, or if a law of format version 2 has no binding.

        Raises:
            LawFileError: The `verdict` section is malformed.
        """
        verdict = cls.from_dict(law.metadata.get("verdict"))
        if verdict.binding is not None:
            return verdict if verdict.binding.holds_for(law) else cls((), void=_CHANGED)
        return cls((), void=_UNBOUND) if verdict.checks and law.version > 1 else verdict


@dataclass(frozen=True)
class _Section:
    checks: tuple[Check, ...]
    passed: bool = True
    binding: Binding | None = None

    def __post_init__(self) -> None:
        # The controller and the report compute with these.
        for check in self.checks:
            for name in ("gain_margin_up", "gain_margin_down", "delay_margin"):
                read_section(_Margin, check.figures.get(name), f"verdict.{name}")


def with_verdict(law: Law, verdict: Verdict) -> Law:
    """Store a verdict in the law that it is about. Call it last, once all that flies is in place.

    Args:
        law: The law that was checked, with its final `FLYING_SECTIONS`.
        verdict: The outcome of those checks.

    Returns:
        The same law with a `verdict` section, which counts for this law and no other.
    """
    return law.with_metadata(verdict=verdict.bound_to(law).to_dict())
