"""A model as files for other programs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..io.files import replacing
from ..io.matlab import as_cells, as_structure, write_mat
from ..io.tables import write_csv, write_tsv
from ..utils.types import Array, FilePath
from .fitted import Fitted
from .wide import wide_table

_MODES = {"maps": "channel", "spectra": "frequency_hz", "time_courses": "time_s"}
_MEASURE_UNITS = {"latency": "s", "frequency": "Hz"}
_UNWRITTEN_FORMATS = ".xlsx", ".xls", ".sav", ".jasp", ".h5", ".txt", ".json"


def export(fitted: Fitted, fname: FilePath, overwrite: bool) -> list[Path]:
    """Write a folder of files, or the one file that the name's ending asks for."""
    path, content = Path(fname).expanduser(), _Content(fitted)
    single: dict[str, Callable[[Path], None]] = {
        ".csv": lambda draft: write_csv(content.wide[0], draft),
        ".tsv": lambda draft: write_tsv(content.wide[0], draft),
        ".mat": lambda draft: write_mat(content.variables(), draft),
    }
    ending = "" if path.is_dir() else path.suffix.lower()
    if ending in single:
        return _write({path: single[ending]}, overwrite)
    if ending in _UNWRITTEN_FORMATS or path.is_file():
        raise ValueError(
            f"Cannot export to {path}. Pass a folder, or a name that ends in .csv, .tsv or .mat."
        )
    writers: dict[Path, Callable[[Path], None]] = {
        path / "weights_wide.csv": single[".csv"],
        path / "codebook.tsv": lambda draft: write_tsv(content.wide[1], draft),
        **{path / f"{name}.tsv": partial(content.write_long, mode) for mode, name in content.modes.items()},
        path / "model.mat": single[".mat"],
    }
    path.mkdir(parents=True, exist_ok=True)
    is_replacing = (path / "codebook.tsv").exists()
    written = _write(writers, overwrite)
    if is_replacing:  # The model before may have had a mode that this one lacks.
        for stale in {path / f"{name}.tsv" for name in _MODES} - set(written):
            stale.unlink(missing_ok=True)
    return written


def _write(writers: dict[Path, Callable[[Path], None]], overwrite: bool) -> list[Path]:
    with replacing(list(writers), overwrite) as drafts:
        for write, draft in zip(writers.values(), drafts):
            write(draft)
    return list(writers)


@dataclass
class _Content:
    """What the files hold."""

    fitted: Fitted

    @cached_property
    def modes(self) -> dict[int, str]:
        """The modes that mean something, and what their files are called."""
        order, idle = self.fitted.order, self.fitted.labels.measure.idle_modes
        names = _MODES if order == len(_MODES) else [f"mode_{mode}" for mode in range(order)]
        return {mode: name for mode, name in enumerate(names) if mode not in idle}

    @cached_property
    def unit(self) -> tuple[str, float]:
        labels = self.fitted.labels
        types = [] if labels.info is None else labels.info.get_channel_types(unique=True)
        return labels.measure.unit(types) or ("a.u.", 1.0)

    @cached_property
    def amplitudes(self) -> Array:
        """(block, component)."""
        amplitudes = np.full(self.fitted.explained.shape, np.nan)
        for row, weights, factors in zip(amplitudes, self.fitted.weights, self.fitted.factors):
            row[: len(weights)] = weights * np.prod([_peaks(factor.T) for factor in factors], 0)
        return amplitudes * self.unit[1]

    @cached_property
    def measures(self) -> dict[str, tuple[Array, str]]:
        """Each measure's (block, component) values, and its unit."""
        fitted, has_axes = self.fitted, self.fitted.labels.info is not None
        measures = {
            "amplitude": (self.amplitudes, self.unit[0]),
            "weight": (fitted.weight_matrix().to_numpy(), "that of the tensors"),
        }
        for name in fitted.measures:
            unit = _MEASURE_UNITS[name] if has_axes else "row"
            measures[name] = fitted.measure_matrix(name).to_numpy(), unit
        return measures

    @cached_property
    def wide(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return wide_table(self.fitted, self.measures)

    def _axis(self, mode: int) -> tuple[str, Array]:
        labels = self.fitted.labels
        if labels.info is None:
            return "row", np.arange(self.fitted.observed[mode].shape[1])
        return list(_MODES.values())[mode], np.array([labels.info.ch_names, labels.freqs, labels.times][mode])

    def _columns(self, mode: int) -> Iterator[tuple[int, int, float, Array]]:
        """Yield component, block, amplitude and column. Block -1 is the column that all blocks share."""
        fitted = self.fitted
        for family in fitted.ties.families:
            component, blocks = family
            is_everyones = len(blocks) == len(fitted.factors) and mode in fitted.ties.modes_of(*family)
            if is_everyones:
                yield component, -1, self.amplitudes[:, component].mean(), fitted.columns(family, mode)[0]
            if not is_everyones or mode in fitted.flexible_modes:
                for block in blocks:
                    column = fitted.factors[block][mode][:, component]
                    yield component, block, self.amplitudes[block, component], column

    def write_long(self, mode: int, path: Path) -> None:
        """Write a row for each value of each of a mode's columns."""
        components, blocks, amplitudes, columns = zip(*self._columns(mode))
        lengths, (name, axis) = [len(column) for column in columns], self._axis(mode)
        owners = np.repeat(blocks, lengths)
        table = self.fitted.labels.metadata[["subject", "condition"]].reset_index(drop=True)
        table = table.astype(object).reindex(owners).reset_index(drop=True)
        table.insert(0, "block", pd.Series(owners, dtype="Int64").mask(owners < 0))
        table.insert(0, "component", np.repeat(components, lengths))
        table[name] = np.concatenate([axis[:length] for length in lengths])
        table["loading"] = np.concatenate([column / _peaks(column) for column in columns])
        table["value"] = table["loading"] * np.repeat(amplitudes, lengths)
        write_tsv(table.assign(unit=self.unit[0]), path)

    def variables(self) -> dict[str, Any]:
        """Return the variables of the MAT-file."""
        fitted, labels = self.fitted, self.fitted.labels
        n_blocks, rank = fitted.explained.shape
        variables: dict[str, Any] = {name: values for name, (values, _) in self.measures.items()}
        variables |= {"unit": self.unit[0], "component": np.arange(rank), "fit": fitted.block_fit}
        for mode, name in self.modes.items():
            common = np.full((fitted.observed[mode].shape[1], rank), np.nan)
            own = np.full((*common.shape, n_blocks), np.nan)
            for component, block, _, column in self._columns(mode):
                column = column / _peaks(column)
                if block < 0:
                    common[:, component], own[:, component] = column, column[:, None]
                else:
                    own[:, component, block] = np.nan
                    own[: len(column), component, block] = column
            variables |= {name: common, f"block_{name}": own}
        if labels.info is not None:
            positions = np.array([channel["loc"][:3] for channel in labels.info["chs"]])
            variables |= {"ch_names": as_cells(labels.info.ch_names), "ch_positions": positions}
            variables |= {"freqs": labels.freqs, "times": labels.times}
        return variables | {
            "block_names": as_cells(labels.names),
            "metadata": as_structure(labels.metadata),
            "metadata_names": as_cells(list(labels.metadata)),
        }


def _peaks(columns: Array) -> Array:
    """Return each column's value of the largest magnitude; 1 for an empty column."""
    columns = np.nan_to_num(columns)
    peaks = np.take_along_axis(columns, np.abs(columns).argmax(-1, keepdims=True), -1)[..., 0]
    return np.where(peaks == 0, 1, peaks)
