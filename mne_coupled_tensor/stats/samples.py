"""The tests themselves, on plain numbers. A design has a sample for each level."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize, stats
from statsmodels.stats.oneway import anova_oneway
from statsmodels.stats.weightstats import DescrStatsW, ttest_ind

from ..utils.types import Array

_AT_ONCE = 200  # Permutations.


def _noncentrality_interval(cdf: Callable[[float], float], low: float, high: float) -> Array:
    """Return the noncentralities that put the statistic at the 97.5th and the 2.5th percentile."""

    def solve(level: float) -> float:
        def excess(noncentrality: float) -> float:
            value = cdf(noncentrality)
            # SciPy's distributions give NaN far out in their tails.
            return (float(noncentrality < (low + high) / 2) if np.isnan(value) else value) - level

        if excess(low) <= 0:
            return low
        return high if excess(high) >= 0 else float(optimize.brentq(excess, low, high))

    return np.array([solve(0.975), solve(0.025)])


def t_test(samples: Sequence[Array], paired: bool) -> dict[str, float]:
    """Test the first level minus the second, with Cohen's d: of the differences, or by the mean variance."""
    first, second = samples
    if paired:
        t, p, df = DescrStatsW(first - second).ttest_mean()
        per_t = len(first) ** -0.5
    else:
        t, p, df = ttest_ind(first, second, usevar="unequal")
        variances = np.array([first.var(ddof=1), second.var(ddof=1)])
        per_t = np.sqrt((variances / [len(first), len(second)]).sum() / variances.mean())
    reach = 4 + 2 * abs(t)
    low, high = per_t * _noncentrality_interval(
        lambda shift: stats.nct.cdf(t, df, shift), t - reach, t + reach
    )
    return {"t": t, "df": df, "p": p, "effect_size": t * per_t, "ci_low": low, "ci_high": high}


def anova(samples: Sequence[Array], paired: bool) -> dict[str, float]:
    """Test for any difference between the levels, with partial eta squared."""
    df_num = len(samples) - 1.0
    if paired:
        table = np.array(samples).T
        f, df = float(repeated_f(table[..., None])[0]), df_num * (len(table) - 1)
        # Greenhouse and Geisser's correction, as levels seldom differ with equal variances.
        covariance = np.cov(table - table.mean(1, keepdims=True), rowvar=False)
        epsilon = np.trace(covariance) ** 2 / (df_num * np.square(covariance).sum())
        df_num, df = epsilon * df_num, epsilon * df
        effect = eta_squared(f, df_num, df)
    else:
        result = anova_oneway(list(samples), use_var="unequal")
        f, df = result.statistic, result.df_denom
        # Eta squared is a ratio of sums of squares, which Welch's F and its df are not.
        pooled = anova_oneway(list(samples), use_var="equal")
        effect = eta_squared(pooled.statistic, df_num, pooled.df_denom)
    return {"F": f, "df_num": df_num, "df": df, "p": stats.f.sf(f, df_num, df), **effect}


def eta_squared(f: float, df_num: float, df: float) -> dict[str, float]:
    """Return the partial eta squared of an F, with its interval."""
    limits = _noncentrality_interval(
        lambda shift: stats.ncf.cdf(f, df_num, df, shift), 1e-9, 20 + 10 * f * df_num
    )
    size, low, high = (value / (value + df) for value in (f * df_num, *limits))
    return {"effect_size": size, "ci_low": round(low, 8), "ci_high": high}


def _moments(values: Array) -> tuple[Array, Array, Array]:
    """Return the counts, means and variances of the (..., subject, column) values that are not NaN."""
    counts = (~np.isnan(values)).sum(-2)
    means = np.nansum(values, -2) / counts.clip(1)
    return counts, means, np.nansum(np.square(values - means[..., None, :]), -2) / (counts - 1).clip(1)


def repeated_f(values: Array) -> Array:
    """Return the repeated-measures F of (..., subject, level, component) values; t squared for two levels."""
    counts, means, variances = _moments((values - values.mean(-2, keepdims=True)).swapaxes(-3, -2))
    return np.asarray((counts * np.square(means)).sum(-2) / np.maximum(variances.sum(-2), 1e-300))


def _welch_f(samples: Sequence[Array]) -> Array:
    """Return Welch's F of each level's (..., subject, component) values; t squared for two levels.

    It is zero if a permutation leaves a level fewer than two known values.
    """
    n_levels = len(samples)
    counts, means, variances = (np.stack(own, -1) for own in zip(*map(_moments, samples)))
    is_defined, counts = counts.min(-1) > 1, counts.clip(2)
    precisions = counts / np.maximum(variances, 1e-100)
    shares = precisions / precisions.sum(-1, keepdims=True)
    deviations = means - (shares * means).sum(-1, keepdims=True)
    between = (precisions * deviations**2).sum(-1) / (n_levels - 1)
    spread = (np.square(1 - shares) / (counts - 1)).sum(-1)
    return np.asarray(is_defined * between / (1 + 2 * (n_levels - 2) / (n_levels**2 - 1) * spread))


def max_statistic_p(samples: Sequence[Array], paired: bool, n_permutations: int, seed: int) -> Array:
    """Compare each component of (subject, component) samples with each permutation's largest statistic.

    A subject's NaN move with their other values.
    """
    rng = np.random.default_rng(seed)
    values = np.stack(samples, 1) if paired else np.concatenate(samples)
    bounds = np.cumsum([len(sample) for sample in samples])[:-1]

    def statistic(values: Array) -> Array:
        return repeated_f(values) if paired else _welch_f(np.split(values, bounds, -2))

    observed, n_larger = statistic(values), np.ones(values.shape[-1])
    for start in range(0, n_permutations, _AT_ONCE):
        order = rng.random((min(_AT_ONCE, n_permutations - start), *values.shape[:-1])).argsort(-1)
        shuffled = values[np.arange(len(values))[:, None], order] if paired else values[order]
        n_larger += (statistic(shuffled).max(1, keepdims=True) >= observed * (1 - 1e-9)).sum(0)
    return n_larger / (n_permutations + 1)
