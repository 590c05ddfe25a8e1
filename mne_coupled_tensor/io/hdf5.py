"""Our HDF5 files: written whole or not at all, versioned, and holding nothing but numbers and JSON."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import h5py
import numpy as np
import pandas as pd

from ..utils.types import Array, FilePath

FORMAT_VERSION = 2
_READERS = {"model": "read_model", "tensors": "read_tensors"}


class FileFormatError(ValueError):
    """A file that can be opened is not what it should be."""


@contextmanager
def writing(fname: FilePath, kind: str, overwrite: bool) -> Iterator[h5py.File]:
    """Write beside the file and rename, so that a crash leaves the old one whole."""
    path = Path(fname).expanduser().resolve()
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    identity = uuid4().hex
    partial = path.with_name(f".{identity}.partial")
    try:
        # This version of the layout checksums the file's own structure.
        with h5py.File(partial, "w", libver="v110") as file:
            file.attrs.update(format=f"mne-coupled-tensor {kind}", format_version=FORMAT_VERSION, id=identity)
            yield file
        with partial.open("rb+") as stream:
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def reading(fname: FilePath, kind: str) -> Iterator[h5py.File]:
    """Open one of our files, and turn whatever is wrong with it into one clear error."""
    path = Path(fname).expanduser()
    with path.open("rb") as stream:
        is_hdf5 = stream.read(8) == b"\x89HDF\r\n\x1a\n"
    foreign = f"{path} is not a {kind} file of mne-coupled-tensor."
    if not is_hdf5:
        raise FileFormatError(f"{foreign} It is empty or not HDF5: pass a file that save() wrote.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            found = str(file.attrs.get("format", "")).removeprefix("mne-coupled-tensor ")
            if found != kind:
                remedy = f"Use {_READERS[found]}." if found in _READERS else "Pass a file that save() wrote."
                raise FileFormatError(f"{foreign} {remedy}")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise FileFormatError(
                    f"{path} has format {file.attrs['format_version']}, and this version reads up to "
                    f"{FORMAT_VERSION}. To open it, upgrade: pip install --upgrade mne-coupled-tensor"
                )
            yield file
    except FileFormatError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise FileFormatError(
            f"{path} is truncated or damaged ({error}). Copy it again, or compute it again."
        ) from error


def write_array(group: h5py.Group, name: str, values: Array) -> None:
    """Store an array with a checksum."""
    if values.size:
        by_row = (1, *values.shape[1:]) if values.ndim > 2 else True  # As StoredBlock reads them quickly.
        chunks = values.shape if values.nbytes < 2**26 else by_row
        group.create_dataset(name, data=values, chunks=chunks, fletcher32=True)
    else:
        group[name] = values


def write_json(group: h5py.Group, name: str, value: Any) -> None:
    """Store plain values as the bytes of their JSON."""

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic | pd.Series | pd.Index):
            return item.tolist()
        return list(item) if isinstance(item, range | set) else str(item)

    write_array(group, name, np.frombuffer(json.dumps(value, default=plain).encode(), np.uint8))


def read_json(group: h5py.Group, name: str) -> Any:
    """Read what `write_json` stored."""
    return json.loads(group[name][()].tobytes())


def write_frame(group: h5py.Group, name: str, frame: pd.DataFrame) -> None:
    """Store a table's columns with their types."""
    columns = []
    for label, series in frame.items():
        values = series.astype(object).where(series.notna(), None).tolist()
        column = {"name": label, "dtype": str(series.dtype), "values": values}
        if isinstance(series.dtype, pd.CategoricalDtype):
            column |= {"categories": series.cat.categories, "ordered": series.cat.ordered}
            column["values"] = series.cat.codes
        columns.append(column)
    write_json(group, name, columns)


def read_frame(group: h5py.Group, name: str) -> pd.DataFrame:
    """Read what `write_frame` stored."""
    columns: dict[Any, Any] = {}
    for column in read_json(group, name):
        if "categories" in column:
            series = pd.Series(
                pd.Categorical.from_codes(*map(column.get, ("values", "categories", "ordered")))
            )
        else:
            series = pd.Series(column["values"], dtype=object)
            series = series.where(series.notna(), np.nan)
            # Text is "str" from pandas 3 on; before, that name would turn a missing value into "nan".
            with suppress(TypeError, ValueError):
                series = (
                    series.infer_objects() if column["dtype"] == "str" else series.astype(column["dtype"])
                )
        columns[column["name"]] = series
    return pd.DataFrame(columns)
