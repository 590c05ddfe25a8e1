"""Comparing the components' weights between groups or conditions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..model.estimator import CoupledNCPD, fitted_of
from ..model.fitted import Fitted
from ..utils.checks import check_count, check_option, listing, spawn_seeds, suggestion
from ..utils.log import warn
from ..utils.types import Array, Rng
from .samples import anova, max_statistic_p, t_test
from .weights import (
    CORRECTIONS,
    chosen_blocks,
    corrected,
    is_constant,
    testable_weights,
    transformed,
    warn_of_trial_counts,
)

_NAMES = {
    (2, False): "Welch t-test",
    (2, True): "paired t-test",
    (3, False): "Welch ANOVA",
    (3, True): "repeated-measures ANOVA",
}


def compare_weights(
    model: CoupledNCPD,
    by: str,
    levels: Sequence[Any] | None = None,
    *,
    query: str | None = None,
    transform: str | None = None,
    correction: str | None = "fdr_bh",
    n_permutations: int = 9999,
    rng: Rng = None,
) -> pd.DataFrame:
    """Test each common component's weights for a difference between groups or conditions.

    The subject is the unit: its blocks in one level are averaged first. If subjects appear in several levels
    the test is paired, and otherwise it is Welch's. Three or more levels get the matching ANOVA, with
    Greenhouse and Geisser's correction for repeated measures. All tests are two-sided.

    Parameters
    ----------
    model : CoupledNCPD
        The fitted model.
    by : str
        The column of the metadata that holds the levels.
    levels : sequence | None
        The levels to compare. ``None`` is all, in the order in which they first appear.
    query : str | None
        Use only these blocks, as in ``"condition == 'novel'"``.
    transform : "sqrt" | "log" | "rank" | None
        Applied to the subjects' weights, which are skewed for power.
    correction : "fdr_bh" | "fdr_by" | "holm" | "bonferroni" | "max_t" | None
        The correction over components. ``"max_t"`` permutes the levels and takes the largest statistic.
    n_permutations : int
        For ``"max_t"``.
    rng : int | numpy.random.Generator | None
        The seed of the permutations.

    Returns
    -------
    pandas.DataFrame
        By component: ``t`` (the first level minus the second) or ``F`` and ``df_num``; ``df``, ``p`` and
        ``p_corrected``; ``effect_size`` (Cohen's d, or partial eta squared) with its 95 % interval
        ``ci_low`` to ``ci_high``; the ``test``, its ``contrast`` and ``n_subjects``. A component without
        variance has NaN. Components that the compared blocks do not all share are left out.
    """
    fitted = fitted_of(model)
    check_option("correction", correction, (*CORRECTIONS, "max_t"))
    check_count("n_permutations", n_permutations)
    design, paired = _design(fitted, by, levels, query)
    warn_of_trial_counts(fitted, design["level"])
    weights = testable_weights(fitted, design.index.to_numpy())
    means = transformed(
        weights.groupby([design["level"], design["subject"]], observed=True).mean(), transform
    )
    names = list(design["level"].cat.categories)
    # statsmodels has absolute tolerances, and EEG power is near 1e-12.
    means = means / means.abs().max().replace(0, 1)
    table = compare_samples(
        [means.loc[name].to_numpy() for name in names], paired, correction, n_permutations, rng
    )
    table.index = pd.Index(weights.columns, name="component")
    table["contrast"] = (" - " if len(names) == 2 else ", ").join(names)
    table["n_subjects"] = design["subject"].nunique()
    table.attrs = {"by": by, "levels": names, "blocks": design.index.tolist(), "correction": correction}
    return table


def compare_samples(
    samples: Sequence[Array], paired: bool, correction: str | None, n_permutations: int, rng: Rng
) -> pd.DataFrame:
    """Test each column of the levels' (subject, component) samples."""
    test, rows = t_test if len(samples) == 2 else anova, []
    for columns in zip(*(sample.T for sample in samples)):
        if paired:
            no_variance = all(is_constant(1 + column - columns[0]) for column in columns)
        else:
            no_variance = (all if len(samples) == 2 else any)(is_constant(column) for column in columns)
        rows.append({} if no_variance else test(columns, paired))
    statistic = ["t"] if len(samples) == 2 else ["F", "df_num"]
    table = pd.DataFrame(
        rows, columns=[*statistic, "df", "p", "p_corrected", "effect_size", "ci_low", "ci_high"]
    )
    table = table.astype(float)
    if correction != "max_t":
        table["p_corrected"] = corrected(table["p"].to_numpy(), correction)
    elif (tested := table["p"].notna().to_numpy()).any():
        usable = [sample[:, tested] for sample in samples]
        table.loc[tested, "p_corrected"] = max_statistic_p(
            usable, paired, n_permutations, spawn_seeds(rng, 1)[0]
        )
    return table.assign(test=_NAMES[min(len(samples), 3), paired])


def _spelled(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _design(
    fitted: Fitted, by: str, levels: Sequence[Any] | None, query: str | None
) -> tuple[pd.DataFrame, bool]:
    """Return the subject and level of each block that takes part, and whether the levels are paired."""
    blocks = chosen_blocks(fitted, query)
    values, subjects = fitted.labels.column(by)[blocks], fitted.labels.column("subject")[blocks].map(str)
    if levels is None and values.isna().any():
        warn(f"Leaving out {listing(subjects[values.isna()].unique())}, who have no value for {by!r}.")
    values = values.dropna().astype(object).map(_spelled)
    found = list(values.unique())
    names = found if levels is None else [_spelled(level) for level in np.array(levels, object, ndmin=1)]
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
    design = pd.DataFrame(
        {"subject": subjects[values.index], "level": pd.Categorical(values, names)}, values.index
    )
    n_levels = design.groupby("subject")["level"].transform("nunique")
    paired = bool((n_levels > 1).any())
    if paired and (n_levels < len(names)).any():
        lonely = design["subject"][n_levels < len(names)].unique()
        warn(f"Leaving {listing(lonely, 30)} out of the paired test, as they lack one of: {listing(names)}.")
        design = design[n_levels == len(names)]
    counts = design.groupby("level", observed=False)["subject"].nunique()
    if counts.min() < 2:
        raise ValueError(
            f"Each level of {by!r} needs two or more subjects{' who have all levels' * paired}, but "
            f"{counts.idxmin()!r} has {counts.min()}. Choose other levels; for a covariate, use fit_weights."
        )
    return design, paired
