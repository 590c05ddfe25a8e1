"""The columns of the metadata that sort the blocks, in figures and in the search for outliers."""

from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd

from ..tensors.labels import Labels
from ..utils.checks import column_names
from .columns import as_factor, is_factor, reading_of, with_tags

By: TypeAlias = str | Sequence[str] | None

_MOST_LEVELS = 8


def is_auto(by: By) -> bool:
    """Tell whether the choice of columns is left to us."""
    return isinstance(by, str) and by == "auto"


def design_columns(labels: Labels) -> list[str]:
    """Name the columns of group and condition, where they vary."""
    groups = [name for name in labels.metadata if str(name).lower() == "group"]
    return [name for name in (*groups[:1], "condition") if labels.column(name).nunique() > 1]


def grouping(labels: Labels, by: By) -> list[str]:
    """Name the columns that ``by`` asks for."""
    if is_auto(by):
        return [name for name in design_columns(labels) if labels.column(name).nunique() <= _MOST_LEVELS]
    return list(dict.fromkeys(column_names(by, labels.metadata)))


def variables_of(labels: Labels, names: Sequence[str]) -> pd.DataFrame:
    """Return these columns as factors, but for the first that is a measurement."""
    labels, variables = with_tags(labels), pd.DataFrame(index=range(len(labels.metadata)))
    for name in names:
        column = labels.column(name)
        is_measurement = not reading_of(labels, name).has_levels
        is_first = len(factors_of(variables)) == len(variables.columns)
        variables[name] = column.astype(float) if is_measurement and is_first else as_factor(column)
    return variables


def factors_of(variables: pd.DataFrame) -> list[str]:
    """Name the variables that have levels."""
    return [name for name in variables if is_factor(variables[name])]


def crossed(factors: pd.DataFrame, separator: str = ", ") -> pd.Series:
    """Return each row's combination of levels, with the last factor changing fastest; "" without factors."""
    if factors.columns.empty:
        return pd.Series("", factors.index, "category")
    cells = factors.groupby([factors[name] for name in factors], observed=True).ngroup()
    examples = factors.loc[cells.drop_duplicates().sort_values().index]
    names = pd.Index([separator.join(levels) for levels in examples.to_numpy()])
    return pd.Series(pd.Categorical(names[cells], names.unique()), factors.index)


def between_subjects(labels: Labels, names: Sequence[str]) -> list[str]:
    """Keep the columns of which each subject has one value."""
    variables = pd.DataFrame({name: labels.column(name) for name in names})
    within = varying_within(variables, labels.column("subject"))
    return [name for name in names if name not in within]


def varying_within(variables: pd.DataFrame, subjects: pd.Series) -> list[str]:
    """Name the variables that differ between a subject's rows."""
    own = subjects[variables.index]
    return [name for name in variables if variables[name].groupby(own, observed=True).nunique().max() > 1]
