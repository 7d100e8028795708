"""Write a flight in the product's own CSV form."""

from __future__ import annotations

import os
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from eddpc_ros.files import write_atomically


def write_csv(path: str | os.PathLike[str], columns: Mapping[str, ArrayLike]) -> None:
    """Write equally long `columns` under their names, with every digit needed to read them back.

    Args:
        path: The file, which is replaced wholly or not at all.
        columns: By header. The names of `LogOptions.columns` are read back without a mapping.
    """
    table = np.column_stack([np.asarray(column, dtype=float) for column in columns.values()])
    rows = (",".join(map(repr, row)) for row in table.tolist())
    write_atomically(path, "\n".join([",".join(columns), *rows, ""]))
