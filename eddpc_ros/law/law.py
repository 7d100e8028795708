"""A piecewise-affine control law."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from eddpc_ros.common import Array
from eddpc_ros.errors import InputError, LawFileError
from eddpc_ros.files import write_atomically
from eddpc_ros.law import content, file
from eddpc_ros.law.checksum import checksum
from eddpc_ros.law.lookup import as_state, compile_lookup
from eddpc_ros.law.region import Region
from eddpc_ros.law.tree import Tree, scan_tree


class Law:
    """The function u = gain @ x + offset, with the gain and offset of the region that holds x.

    `law(x)` is the input at state x, of shape (m,). It raises `OutsideDomain` where the problem is
    infeasible, beyond the domain and at a state that is not finite, and `InputError` if x is not
    one number for each parameter.

    Attributes:
        regions, lower, upper: the regions, and the box in which they lie. Read-only.
        metadata: named JSON sections that travel with the law.
        tree: the search tree. A law made without one tries its regions in order.
        lookup: `lookup(x0, x1, ...) -> (region, u0, u1, ...)` on Python floats, the fastest way
            to evaluate the law. Raises `OutsideDomain`.
    """

    # As a slot, `law(x)` goes straight to this law's own function, a tenth faster than a method.
    __slots__ = ("__call__", "__dict__", "__weakref__")
    if TYPE_CHECKING:

        def __call__(self, x: ArrayLike) -> Array: ...

    def __init__(
        self,
        regions: Sequence[Region],
        lower: ArrayLike,
        upper: ArrayLike,
        metadata: Mapping[str, Any] | None = None,
        tree: Tree | None = None,
    ) -> None:
        self.lower, self.upper = content.checked_domain(lower, upper)
        self.regions = content.checked_regions(regions, len(self.lower))
        self.metadata = content.checked_metadata({} if metadata is None else metadata)
        tree = tree or scan_tree(self.regions, self.lower, self.upper)
        self.tree = content.checked_tree(tree, len(self.lower), len(self.regions))
        self.lookup, call = compile_lookup(self.tree, self.regions, self.lower, self.upper)
        self.__call__ = call  # type: ignore[method-assign, assignment]
        self._summed: tuple[dict[str, Any], str] | None = None

    def locate(self, x: ArrayLike) -> int:
        """The index of a region that holds `x`. Raises as a call of the law does."""
        return int(self.lookup(*as_state(x, len(self.lower)))[0])

    def with_metadata(self, **sections: Any) -> Law:
        """The same law with these metadata sections added or replaced."""
        law = copy.copy(self)
        law.metadata = content.checked_metadata({**self.metadata, **sections})
        return law

    @property
    def checksum(self) -> str:
        """The checksum in this law's file, "sha256:" and 64 digits. It covers the metadata."""
        if self._summed is None or self._summed[0] != self.metadata:
            self._document()
        return self._summed[1]  # type: ignore[index]

    @cached_property
    def function_checksums(self) -> tuple[str, str]:
        """The checksums of the domain with the regions, and of the tree. No metadata counts."""
        function = content.encode(self.regions, self.lower, self.upper, self.tree)
        tree = function.pop("tree")
        return checksum(function), checksum(tree)

    @property
    def version(self) -> int:
        """The format version of this law's file: the oldest whose readers fly it rightly."""
        return file.version_for(self.metadata)

    def dumps(self) -> str:
        """The text of the law file."""
        return file.format_document(self._document())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the law file, wholly or not at all."""
        write_atomically(path, self.dumps())

    @classmethod
    def loads(cls, text: str) -> Law:
        """The law in the text of a law file. Raises `LawFileError`."""
        try:
            return cls._from_text(text)
        except InputError as error:
            raise LawFileError(f"cannot load the law: {error}") from error

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Law:
        """The law in a law file. Raises `LawFileError`."""
        try:
            return cls._from_text(file.read_text(path))
        except InputError as error:
            raise LawFileError(f"cannot load {path}: {error}") from error

    def __repr__(self) -> str:
        inputs, parameters = self.regions[0].gain.shape
        return f"<Law: {parameters} parameters, {inputs} inputs, {len(self.regions)} regions>"

    def __copy__(self) -> Law:
        law = object.__new__(type(self))
        law.__dict__.update(self.__dict__)
        law.__call__ = self.__call__  # type: ignore[method-assign]
        return law

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).loads, (self.dumps(),)

    @classmethod
    def _from_text(cls, text: str) -> Law:
        try:
            document = file.parse_document(text)
            law = cls(*content.decode(document))
        except MemoryError:
            raise InputError("it does not fit in this computer's memory") from None
        law._summed = (document["metadata"], document["checksum"])
        return law

    def _document(self) -> dict[str, Any]:
        metadata = content.checked_metadata(self.metadata)
        function = content.encode(self.regions, self.lower, self.upper, self.tree)
        document = file.seal({"metadata": metadata, **function})
        self._summed = (metadata, document["checksum"])
        return document
