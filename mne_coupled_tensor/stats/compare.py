"""Comparing the components' weights between groups or conditions."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..model.estimator import CoupledNCPD, fitted_of
from ..utils.checks import check_count, check_option, spawn_seeds
from ..utils.types import Array, Rng
from .design import compared_blocks
from .nuisance import warn_of_trial_counts
from .samples import anova, max_statistic_p, t_test
from .weights import CORRECTIONS, corrected, is_constant, testable_weights, unit_means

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
    design, paired = compared_blocks(fitted.labels, by, levels, query)
    warn_of_trial_counts(fitted.labels, design["level"].to_frame(by))
    weights = testable_weights(fitted, design.index.to_numpy())
    means = unit_means(fitted.labels, design, weights, transform)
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
