"""MAT-files for MATLAB and Octave."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ..utils.types import Array
from .variables import variable_names


def write_mat(variables: Mapping[str, object], path: Path) -> None:
    """Write text, numbers, object arrays as cells, and mappings as structures."""
    from scipy.io import savemat

    with path.open("wb") as stream:
        savemat(stream, variables, long_field_names=True, oned_as="column")


def as_cells(values: object) -> Array:
    """Return a cell of text for each value, which is empty for a missing one."""
    return np.array(["" if text is None else text for text in _texts(pd.Series(values))], object)


def _texts(column: pd.Series) -> list[str | None]:
    return [str(value) if known else None for value, known in zip(column, column.notna())]


def as_structure(table: pd.DataFrame) -> dict[str, Array]:
    """Return a table as MATLAB's ``struct2table`` takes it."""
    return {
        name: column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "fiub" else as_cells(column)
        for name, (_, column) in zip(variable_names(table, ascii_only=True), table.items())
    }
