"""Warnings of what goes with a tested term, and could pass for its effect."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..tensors.labels import FRAMES, INTERPOLATED, MASKED, SETTINGS, Labels
from ..tensors.measure import NETWORKS, Measure
from ..utils.checks import listing
from ..utils.log import warn
from ..utils.types import Array
from .formula import margins_of
from .regressors import residuals

_Describer = Callable[[pd.Series, pd.Series, pd.Series], str]  # Of the counts, a term and the subjects.

_LARGE_RATIO = 1.1
_ALPHA = 0.05


class _Found(NamedTuple):
    """The terms that something goes with: in words, and as each one's columns."""

    terms: str
    columns: list[list[str]]


def warn_of_nuisances(
    labels: Labels, terms: Sequence[pd.DataFrame], *, is_linear: bool, adjusted: Collection[str] = ()
) -> None:
    """Warn of the counts and the recordings' settings that bias a test, and go with a tested term.

    Each of the ``terms`` has a row for each tested block, by position, and a column for each of its
    variables: levels or numbers. Unless the test ``is_linear`` in the blocks' values, noise biases it even
    where it does not bias them. ``adjusted`` names the columns that it accounts for.
    """
    measure = labels.measure
    is_over_trials = measure.is_network and measure.is_spectrum  # As mne-connectivity gives it.
    amount, what = "nave", "trials"
    if measure.continuous and not is_over_trials:
        amount, what = labels.name_of_counts(FRAMES), "usable frames"
    if (measure.grows_with_noise or not is_linear) and amount not in adjusted:
        counts = _counts(labels, amount)
        found = _going_with(counts[counts > 0], terms, labels, _unequal_data)
        _warn_of_confound(f"mean number of {what} ({amount})", found, amount, _cause_and_remedy(measure))
    for kind, column in ("interpolated", INTERPOLATED), ("masked", MASKED):
        if (name := labels.name_of_counts(column)) not in adjusted:
            found = _going_with(_counts(labels, name), terms, labels, _unequal_channels)
            advice = (
                "What the other channels say of them can mimic an effect. Pass bads='drop' to "
                f"compute_tensors, or add {name} as a covariate."
            )
            _warn_of_confound(f"mean number of {kind} channels", found, name, advice)
    for column, words in SETTINGS.items():
        if (name := labels.name_of_counts(column)) in labels.metadata and name not in adjusted:
            found = _going_with(labels.column(name).dropna(), terms, labels, _unequal_settings)
            advice = f"That can mimic an effect. Process all recordings alike, or add {name} as a covariate."
            _warn_of_confound(words, found, name, advice)


def _warn_of_confound(cause: str, found: _Found, column: str, advice: str) -> None:
    if found.terms:
        text = f"The {cause} goes with {found.terms}. {advice}"
        warn(
            text,
            kind="confound",
            cause=f"the {cause}",
            terms=found.terms,
            columns=found.columns,
            column=column,
        )


def warn_of_missing(
    labels: Labels, values: pd.DataFrame, terms: Sequence[pd.DataFrame], measure: str
) -> None:
    """Warn of each component whose unknown (block, component) values go with a tested term."""
    for component, own in values.items():
        found = _going_with(own.isna().astype(float), terms, labels, _unequal_missing)
        if found.terms:
            text = (
                f"Whether component {component} is too weak to have a {measure} goes with {found.terms}. "
                "Those who remain may not be typical of their level. Report this, and test the component's "
                "weights too."
            )
            warn(text, kind="doubt", measure=measure, terms=found.terms, columns=found.columns)


def _cause_and_remedy(measure: Measure) -> str:
    cause = f"The {NETWORKS.get(str(measure.output), measure.output) or 'measure'} depends on that number"
    if not measure.grows_with_noise:
        cause = "Less data is noisier, and what is tested is not linear in the values"
    remedy = (
        "If you have epochs, pass equalize=True, or equalize='all' if the numbers differ between subjects "
        "(on the command line, --equalize subject or all). If you have averages, make them anew from equally "
        "many trials, or else test them as waveforms."
    )
    if measure.is_network and measure.is_spectrum:
        remedy = "Compute the connectivity from equally many epochs."
    elif measure.continuous:
        remedy = "Crop the recordings to equally long clean stretches, or add the number as a covariate."
    return f"{cause}, which can mimic an effect. {remedy}"


def _counts(labels: Labels, name: str) -> pd.Series:
    """Return the counts that are known. Arrays and older files have none of frames and channels."""
    column = labels.column(name) if name in labels.metadata else pd.Series()
    return pd.to_numeric(column, errors="coerce").astype(float).dropna()


def _going_with(
    values: pd.Series, terms: Sequence[pd.DataFrame], labels: Labels, describe: _Describer
) -> _Found:
    """Name the terms that the blocks' values go with, each with its description."""
    if values.nunique() < 2:
        return _Found("", [])
    subjects, words, columns = labels.column("subject").map(str), [], []
    for variables in terms:
        own = _without_main_effects(values, variables) if describe is _unequal_data else values
        for name, term in (variables if variables.shape[1] < 2 else _interaction(variables)).items():
            known = term.dropna().index.intersection(values.index)
            if term[known].nunique() < 2 or values[known].nunique() < 2:
                continue
            if description := describe(own[known], term[known], subjects[known]):
                description = describe(values[known], term[known], subjects[known]) or description
                words.append(f"{name} ({description})")
                columns.append(list(map(str, variables)))
    return _Found("; ".join(words), columns)


def _without_main_effects(counts: pd.Series, variables: pd.DataFrame) -> pd.Series:
    """Keep what biases an interaction: the bias follows the inverse, and cancels where that adds up."""
    if variables.shape[1] < 2:
        return counts
    known = variables.dropna().index.intersection(counts.index)
    margins = (_interaction(variables.loc[known, list(part)]) for part in margins_of(list(variables)))
    coded = [_coded(term)[0].fillna(0) for margin in margins for _, term in margin.items()]
    lower, inverses = np.hstack([np.ones((len(known), 1)), *coded]), 1 / counts[known]
    left = residuals(lower / np.abs(lower).max(0).clip(1e-300), inverses.to_numpy()) / inverses.mean()
    return pd.Series(1 / (inverses.mean() * np.exp(left.round(9))), known)


def _interaction(columns: pd.DataFrame) -> pd.DataFrame:
    """Return the terms that stand for the columns' interaction: their cells, or a slope in each cell."""
    numbers = [name for name, column in columns.items() if _is_measurement(column)]
    name, factors = " × ".join(map(str, columns)), columns.drop(columns=numbers)
    cells = pd.Series([" ".join(map(str, row)) for row in factors.to_numpy(object)], columns.index)
    if not numbers:
        return cells.to_frame(name)
    product = columns[numbers].astype(float)
    if len(numbers) > 1:
        product -= product.mean()
    slopes = {
        f"{name} in {cell}".removesuffix(" in "): own for cell, own in product.prod(axis=1).groupby(cells)
    }
    return pd.DataFrame(slopes, columns.index)


def _is_measurement(term: pd.Series) -> bool:
    return term.dtype.kind in "fiu" and term.nunique() > 2


def _coded(term: pd.Series) -> tuple[pd.DataFrame, pd.Series]:
    """Return a term's predictors, and the levels to describe it by."""
    if not _is_measurement(term):
        return pd.get_dummies(term.map(str), dtype=float), term
    term = term.astype(float)
    halves = np.where(term > term.mean(), "its upper range", "its lower range")
    return term.to_frame(), pd.Series(halves, term.index)


def _unequal_channels(counts: pd.Series, term: pd.Series, subjects: pd.Series) -> str:
    """Describe counts that differ consistently over a term."""
    predictors, levels = _coded(term)
    if not _is_consistent(counts, predictors, subjects):
        return ""
    means = counts.groupby(levels, observed=True).mean()
    return listing(f"{count:.1f} in {level}" for level, count in means.items())


def _unequal_settings(settings: pd.Series, term: pd.Series, subjects: pd.Series) -> str:
    """Describe settings, such as filters, that differ consistently over a term."""
    predictors, levels = _coded(term)
    has_setting = pd.get_dummies(settings, dtype=float)
    if not any(_is_consistent(own, predictors, subjects) for _, own in has_setting.items()):
        return ""
    by_level = settings.groupby(levels, observed=True)
    return listing(
        f"{' or '.join(map(str, own.value_counts().index[:3]))} in {level}" for level, own in by_level
    )


def _unequal_missing(is_missing: pd.Series, term: pd.Series, subjects: pd.Series) -> str:
    """Describe missing values whose share differs consistently over a term."""
    predictors, levels = _coded(term)
    if not _is_consistent(is_missing, predictors, subjects):
        return ""
    by_level = is_missing.groupby(levels, observed=True)
    return listing(f"{own.sum():.0f} of {len(own)} blocks in {level}" for level, own in by_level)


def _unequal_data(counts: pd.Series, term: pd.Series, subjects: pd.Series) -> str:
    """Describe counts that differ over a term by more than a tenth, or by less but consistently."""
    predictors, levels = _coded(term)
    means = counts.groupby(levels, observed=True).mean()
    # The bias follows the inverse, whose mean can differ where that of the counts does not.
    inverses = (1 / counts).groupby(levels, observed=True).mean()
    is_large = max(means.max() / means.min(), inverses.max() / inverses.min()) > _LARGE_RATIO
    if is_large or _is_consistent(1 / counts, predictors, subjects):
        return listing(f"{count:.0f} in {level}" for level, count in means.items())
    return ""


def _is_consistent(values: pd.Series, predictors: pd.DataFrame, subjects: pd.Series) -> bool:
    """Tell whether the predictors explain the values, either within subjects or between them."""
    table = pd.DataFrame(np.c_[values, predictors])
    table = (table - table.mean()) / table.std()
    by_subject = table.groupby(subjects.to_numpy())
    within, between = table - by_subject.transform("mean"), by_subject.mean()
    parts = (within, len(table) - len(between)), (between - between.mean(), len(between) - 1)
    return any(_p_of_fit(part.to_numpy(), df) < _ALPHA for part, df in parts)


def _p_of_fit(table: Array, df: int) -> float:
    """Test the regression of the first of some standardised columns on the others."""
    vectors, sizes, _ = np.linalg.svd(table[:, 1:], full_matrices=False)
    basis, total = vectors[:, sizes > 1e-8], np.square(table[:, 0]).sum()
    rank = basis.shape[1]
    if not 0 < rank < df or total < 1e-16:
        return 1.0
    return float(stats.beta.sf(np.square(table[:, 0] @ basis).sum() / total, rank / 2, (df - rank) / 2))
