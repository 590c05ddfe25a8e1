"""Linear models of the weights."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

from ..model.estimator import CoupledNCPD, fitted_of
from ..utils.checks import check_option, listing
from ..utils.log import warn
from .design import chosen_blocks
from .linear import degrees_of_freedom, fit_terms
from .nuisance import warn_of_trial_counts
from .weights import (
    CORRECTIONS,
    corrected,
    testable_weights,
    transformed,
)


def fit_weights(
    model: CoupledNCPD,
    formula: str,
    *,
    query: str | None = None,
    transform: str | None = None,
    correction: str | None = "fdr_bh",
) -> pd.DataFrame:
    """Fit a linear model to each common component's weights.

    A subject's blocks that the formula does not tell apart are averaged first. If one row for each subject
    remains, this is least squares. Otherwise it is a mixed model with a random intercept for the subject,
    and t-tests with between-within degrees of freedom. Where a subject has more than two rows, effects can
    vary between subjects in ways that an intercept misses, so the errors are then cluster-robust (CR2, with
    Satterthwaite's degrees of freedom).

    Parameters
    ----------
    model : CoupledNCPD
        The fitted model.
    formula : str
        The right-hand side, over the metadata's columns, such as ``"group * condition + age"``. A factor is
        compared with its first level in alphabetical order, so beside an interaction a term is the effect at
        the other factor's first level. Write ``C(group, Sum)`` for main effects.
    query, transform
        As in `compare_weights`.
    correction : "fdr_bh" | "fdr_by" | "holm" | "bonferroni" | None
        The correction over components, for each term.

    Returns
    -------
    pandas.DataFrame
        By component and term: ``estimate`` with its ``se`` and its 95 % interval ``ci_low`` to ``ci_high``;
        ``t``, ``df``, ``p``, ``p_corrected`` and the ``test``.
    """
    fitted = fitted_of(model)
    check_option("correction", correction, CORRECTIONS)
    metadata = fitted.labels.metadata.reset_index(drop=True).loc[chosen_blocks(fitted.labels, query)]
    design = _design(metadata, formula)
    subjects = metadata["subject"].map(str)
    if len(lacking := subjects.drop(design.index).unique()):
        warn(f"Leaving out blocks of {listing(lacking)}, which lack a value that the formula needs.")
    for name in metadata.columns:
        if any(f"{name}[" in term or f"C({name}" in term for term in design) and "nave" not in design:
            warn_of_trial_counts(fitted.labels, metadata.loc[design.index, [name]])

    cells = [subjects[design.index], *(design[term] for term in design)]
    means = transformed(testable_weights(fitted, design.index.to_numpy()).groupby(cells).mean(), transform)
    rows = means.index.to_frame(index=False, allow_duplicates=True)
    terms, groups = rows.iloc[:, 1:], pd.factorize(rows.iloc[:, 0])[0]
    df = degrees_of_freedom(terms.to_numpy(float), groups)
    if (
        df.min() < 1
        or np.linalg.matrix_rank(terms / np.linalg.norm(terms, axis=0).clip(1e-300)) < terms.shape[1]
    ):
        raise ValueError(
            f"The terms of {formula!r} cannot all be estimated from these {groups.max() + 1} subjects: there "
            "are too few, a combination of levels is empty, or one term repeats another. Simplify the "
            "formula."
        )
    tables = {
        k: fit_terms(means[k].to_numpy(), terms.to_numpy(float), groups).set_axis(terms.columns)
        for k in means
    }
    table = pd.concat(tables, names=["component", "term"])
    table["p_corrected"] = table.groupby("term")["p"].transform(lambda p: corrected(p.to_numpy(), correction))
    return table.assign(test="least squares" if groups.max() + 1 == len(groups) else "mixed model")


def _design(metadata: pd.DataFrame, formula: str) -> pd.DataFrame:
    """Return the design matrix of the blocks that have all values."""
    data = metadata.assign(_response=0.0)
    for name, column in metadata.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            data[name] = column.cat.remove_unused_categories()
        elif not isinstance(column.dtype, np.dtype):  # The formula parser knows only NumPy's types.
            data[name] = column.to_numpy(float if column.dtype.kind in "fiu" else object, na_value=np.nan)
    try:
        parsed = smf.ols(f"_response ~ {formula.split('~')[-1]}", data)
    except Exception as error:  # Its kind depends on which parser statsmodels uses.
        raise ValueError(
            f"Cannot use the formula {formula!r}: {str(error).splitlines()[0]}. The metadata's columns are "
            f"{listing(metadata.columns, 30)}; write Q('a name') for one with spaces."
        ) from error
    return pd.DataFrame(parsed.exog, parsed.data.row_labels, parsed.exog_names)
