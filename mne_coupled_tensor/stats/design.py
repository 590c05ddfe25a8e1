"""Which blocks a test compares, and how a subject's blocks become one value for each level.

A design is a table of the blocks that take part, indexed by their positions, with the columns ``subject``
and ``level``. A unit is one subject in one level.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ..model.grouping import spelled
from ..tensors.labels import COUNTS, Labels
from ..utils.checks import listing, suggestion
from ..utils.log import warn
from ..utils.types import Array


def chosen_blocks(labels: Labels, query: str | None) -> Array:
    """Return the positions of the blocks that a query selects."""
    return labels.select(slice(None) if query is None else query)


def compared_blocks(
    labels: Labels, by: str, levels: Sequence[Any] | None, query: str | None
) -> tuple[pd.DataFrame, bool]:
    """Return the design that compares the levels of a column, and whether they are paired."""
    design = choose_levels(labels, by, levels, chosen_blocks(labels, query))
    paired = is_paired(design)
    if paired:
        design = complete_subjects(design)
    counts = design.groupby("level", observed=False)["subject"].nunique()
    if counts.min() < 2:
        needed = "two or more subjects who have all levels" if paired else "two or more subjects"
        raise ValueError(
            f"Each level of {by!r} needs {needed}, but {counts.idxmin()!r} has {counts.min()}. Choose other "
            "levels; for a covariate, use fit_weights."
        )
    return design, paired


def choose_levels(labels: Labels, by: str, levels: Sequence[Any] | None, blocks: Array) -> pd.DataFrame:
    """Return the design of the blocks that have one of the levels, which are its categories, in order."""
    values, subjects = labels.column(by)[blocks], labels.column("subject")[blocks].map(str)
    if levels is None and values.isna().any():
        warn(f"Leaving out {listing(subjects[values.isna()].unique())}, who have no value for {by!r}.")
    values = values.dropna().astype(object).map(spelled)
    found = list(values.unique())
    names = found if levels is None else [spelled(level) for level in np.array(levels, object, ndmin=1)]
    for name in names:
        if name not in found:
            raise ValueError(
                f"No block has {by} == {name!r}. The levels are: {listing(found)}.{suggestion(name, found)}"
            )
    if len(set(names)) < max(len(names), 2):
        raise ValueError(
            f"A comparison needs two or more different levels of {by!r}, but has: {listing(names)}."
        )
    values = values[values.isin(names)]
    return pd.DataFrame({"subject": subjects[values.index], "level": pd.Categorical(values, names)})


def is_paired(design: pd.DataFrame) -> bool:
    """Tell whether any subject appears in more than one level."""
    return bool((design.groupby("subject")["level"].nunique() > 1).any())


def has_all_levels(design: pd.DataFrame) -> pd.Series:
    """Tell for each block whether its subject has every level."""
    return design.groupby("subject")["level"].transform("nunique") == len(design["level"].cat.categories)


def complete_subjects(design: pd.DataFrame) -> pd.DataFrame:
    """Keep the subjects who have every level, and name the others."""
    names = design["level"].cat.categories
    complete = has_all_levels(design)
    if not complete.all():
        lacking = listing(design["subject"][~complete].unique(), 30)
        warn(f"Leaving {lacking} out of the paired test, as they lack one of: {listing(names)}.")
    return design[complete]


def mean_coefficients(labels: Labels, design: pd.DataFrame) -> pd.DataFrame:
    """Return the (unit, block) coefficients that turn the blocks' values into each unit's mean.

    This is the plain average if every unit has the same cells, such as conditions or sessions. Otherwise a
    plain average would hold the effect of the cells that a unit happens to have. So a missing cell is made up
    for by its effect within the other units. A cell that most of some level's units lack counts less for
    everyone, down to not at all, since too much would rest on that estimate. Each row sums to one.

    The rows are indexed by all columns of the design, and sorted. A column besides ``subject`` and ``level``
    splits the units further. Give everyone one level if the test is of a number, such as age.
    """
    by_unit = design.groupby(["level", *design.columns.drop("level")], observed=True)
    if design.empty:
        return pd.DataFrame(index=by_unit.size().index, columns=design.index, dtype=float)
    units = by_unit.ngroup().to_numpy()
    in_unit, in_cell = _indicators(units), _indicators(cell_codes(labels, design.index, units)[0])
    counts, index = in_unit.T @ in_cell, by_unit.size().index
    wanted = _fair_mixture(counts, index.codes[0])

    own = np.where(counts > 0, wanted, 0)
    own = np.where(own.any(1, keepdims=True), own, counts)
    own /= own.sum(1, keepdims=True)
    coefficients = in_unit.T * ((own / counts.clip(1)) @ in_cell.T)
    if not np.allclose(own, wanted):
        within_units = in_cell - (counts / counts.sum(1, keepdims=True))[units]
        coefficients += (wanted - own) @ np.linalg.pinv(within_units, 1e-10)
    return pd.DataFrame(coefficients, index, design.index)


def fills_gaps(coefficients: pd.DataFrame) -> bool:
    """Tell whether `mean_coefficients` make up for missing cells, rather than only average."""
    return bool((coefficients.to_numpy() < 0).any())


def subject_shares(labels: Labels, blocks: Array) -> Array:
    """Return (subject, block) coefficients of values whose mean and spread are fit for a one-sample test."""
    design = pd.DataFrame({"subject": labels.column("subject")[blocks].map(str), "level": 0})
    shares = mean_coefficients(labels, design)
    if not fills_gaps(shares):
        return shares.to_numpy()
    # What makes up for a missing cell is itself estimated. The jackknife's values carry that error too.
    others = (design[design["subject"] != subject] for subject in shares.index.get_level_values("subject"))
    without = pd.DataFrame([mean_coefficients(labels, own).mean() for own in others], columns=design.index)
    without = without.fillna(0)
    return np.asarray(shares.mean() + (len(shares) - 1) * (without.mean() - without))


def _indicators(codes: Array) -> Array:
    return np.asarray(codes[:, None] == np.unique(codes), float)


def cell_codes(labels: Labels, blocks: pd.Index, units: Array) -> tuple[Array, list[str]]:
    """Return a code for each block, from the factors that tell those of one unit apart; and their names."""
    metadata = labels.metadata.reset_index(drop=True).loc[blocks]
    cells, most_blocks = np.zeros(len(blocks), int), metadata["subject"].value_counts().max()
    names, counts = [], ["nave", *map(labels.name_of_counts, COUNTS)]
    for name in ["condition", *metadata.columns.drop(["subject", "condition", *counts], errors="ignore")]:
        codes, values = pd.factorize(metadata[name].map(str), use_na_sentinel=False)
        # A factor's values recur between subjects, unlike file names or reaction times.
        is_number = name != "condition" and metadata[name].dtype.kind in "fiu"
        is_factor = len(values) <= (most_blocks if is_number else len(blocks) / 2)
        if is_factor and pd.Series(codes).groupby([units, cells]).nunique().max() > 1:
            cells = pd.factorize(cells * len(values) + codes)[0]
            names.append(name)
    return cells, names


def _fair_mixture(counts: Array, levels: Array) -> Array:
    """Return the (unit, cell) shares that the levels are compared at, from the units' numbers of blocks."""
    levels = pd.factorize(levels, sort=True)[0]
    usual = pd.DataFrame(counts).groupby(levels).mean()
    # Levels without a cell in common, such as two sets of conditions, each keep their own cells.
    families = connected_components(usual.to_numpy() @ usual.to_numpy().T > 0)[1]
    least = usual.groupby(families).transform("min").to_numpy()
    least = np.maximum(least, np.minimum(2 * least, 1))
    shares = np.where(least.any(1, keepdims=True), least, usual.groupby(families).transform("mean"))
    return np.asarray(shares / shares.sum(1, keepdims=True))[levels]
