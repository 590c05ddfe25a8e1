"""The numbers that a group test works on, and the correction of its p-values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from ..model.fitted import Fitted
from ..utils.checks import check_option, listing
from ..utils.log import warn
from ..utils.types import Array

CORRECTIONS = "fdr_bh", "fdr_by", "holm", "bonferroni", None


def chosen_blocks(fitted: Fitted, query: str | None) -> Array:
    """Return the positions of the blocks that a query selects."""
    return fitted.labels.select(slice(None) if query is None else query)


def testable_weights(fitted: Fitted, blocks: Sequence[int] | Array) -> pd.DataFrame:
    """Return blocks × components, for the components that all these blocks share in some mode."""
    components = fitted.shared_by(list(blocks))
    if not components:
        raise ValueError(
            "The compared blocks share no component in any mode, and the individual components of one have "
            "nothing to do with another's. Fit with n_common above 0, or select coupled blocks with query."
        )
    return fitted.weight_matrix().loc[list(blocks), components]


def transformed(weights: pd.DataFrame, transform: str | None) -> pd.DataFrame:
    """Apply a transform to each component's weights."""
    check_option("transform", transform, (None, "sqrt", "log", "rank"))
    if transform == "log":
        with_zeros = weights.columns[(weights == 0).any() & (weights > 0).any()]
        if len(with_zeros):
            warn(
                f"Components {listing(with_zeros)} have weights of zero, which have no logarithm: each "
                "counts as half the smallest positive weight. transform='sqrt' or 'rank' needs no such "
                "choice."
            )
        floors = (weights[weights > 0].min() / 2).fillna(1.0)
        return weights.clip(lower=floors, axis=1).apply(np.log)
    return weights.rank() if transform == "rank" else weights**0.5 if transform == "sqrt" else weights


def is_constant(values: Array) -> bool:
    """Tell whether values differ by no more than rounding."""
    return bool(np.ptp(values) <= 1e-10 * np.abs(values).max())


def corrected(p: Array, correction: str | None) -> Array:
    """Correct p-values over the components that have one."""
    result, tested = np.array(p, float), ~np.isnan(p)
    if correction is not None and tested.any():
        result[tested] = multipletests(result[tested], method=correction)[1]
    return result


def warn_of_trial_counts(fitted: Fitted, levels: pd.Series) -> None:
    """Warn if the levels of some blocks, given by position, differ in trials by more than a tenth."""
    params = fitted.labels.params
    if params.get("output") == "itc" or params.get("activity") == "evoked":
        counts = fitted.labels.column("nave")[levels.index].groupby(levels, observed=True).mean()
        if counts.max() > 1.1 * counts.min():
            warn(
                "The levels differ in their mean number of trials (nave): "
                f"{listing(f'{count:.0f} in {level}' for level, count in counts.items())}. Fewer trials "
                "raise the noise floor of evoked power and ITC, which can mimic an effect. Equalise the "
                "counts, for example with mne.epochs.equalize_epoch_counts."
            )
