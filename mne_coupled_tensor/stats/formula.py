"""Linear models of the weights."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import optimize, stats
from statsmodels.regression.linear_model import OLS

from ..model.estimator import CoupledNCPD, fitted_of
from ..utils.checks import check_option, listing
from ..utils.log import warn
from ..utils.types import Array
from .design import chosen_blocks
from .nuisance import warn_of_trial_counts
from .weights import (
    CORRECTIONS,
    corrected,
    is_constant,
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


def _subject_means(values: Array, groups: Array) -> Array:
    return pd.DataFrame(values).groupby(groups).transform("mean").to_numpy()


def degrees_of_freedom(terms: Array, groups: Array) -> Array:
    """Test a term that is constant in each subject against the subjects, and any other against the rest."""
    n_subjects = groups.max() + 1
    between = np.abs(terms - _subject_means(terms, groups)).max(0) <= 1e-10 * np.abs(terms).max(0)
    return np.where(between, n_subjects - between.sum(), len(terms) - n_subjects - (~between).sum())


def fit_terms(weights: Array, terms: Array, groups: Array) -> pd.DataFrame:
    """Fit one component. The mixed model's own z-tests would be liberal in small samples."""
    df, estimate, se = degrees_of_freedom(terms, groups), *np.full((2, terms.shape[1]), np.nan)
    if not is_constant(weights):
        # statsmodels has absolute tolerances, and EEG power is near 1e-12.
        sizes = np.r_[weights.std(), np.abs(terms).max(0)]
        data = np.c_[weights, terms] / sizes
        if groups.max() + 1 < len(groups):
            data = _without_intercepts(data, groups)
        result = OLS(data[:, 0], data[:, 1:]).fit()
        se = result.bse
        if np.bincount(groups).max() > 2:
            se, df = _robust_errors(data[:, 1:], result.resid, groups)
        estimate, se = np.array([result.params, se]) * sizes[0] / sizes[1:]
    t, half = estimate / np.where(se > 0, se, np.nan), stats.t.ppf(0.975, df) * se
    limits = {"ci_low": estimate - half, "ci_high": estimate + half}
    return pd.DataFrame(
        {"estimate": estimate, "se": se, **limits, "t": t, "df": df, "p": 2 * stats.t.sf(abs(t), df)}
    )


def _robust_errors(terms: Array, residuals: Array, groups: Array) -> tuple[Array, Array]:
    """Return standard errors from the spread between subjects, and their df (Bell and McCaffrey 2002)."""
    inverse = np.linalg.inv(terms.T @ terms)
    scores, sizes, overlaps = [], [], []
    for rows in pd.Series(groups).groupby(groups).indices.values():
        own = terms[rows]
        values, vectors = np.linalg.eigh(np.eye(len(own)) - own @ inverse @ own.T)
        influence = (vectors / np.sqrt(np.where(values > 1e-10, values, np.inf))) @ vectors.T @ own @ inverse
        scores.append(residuals[rows] @ influence)
        sizes.append(np.square(influence).sum(0))
        overlaps.append(influence.T @ own)
    df = []
    for size, overlap in zip(np.transpose(sizes), np.stack(overlaps, 1)):
        covariance = np.diag(size) - overlap @ inverse @ overlap.T
        df.append(np.trace(covariance) ** 2 / np.square(covariance).sum())
    return np.linalg.norm(scores, axis=0), np.array(df)


def _without_intercepts(data: Array, groups: Array) -> Array:
    """Take from (row, response and terms) the share of each subject's mean that leaves independent errors.

    The share follows from the REML estimate of the intraclass correlation. That is a search over one number,
    on which statsmodels' general MixedLM is far slower.
    """
    means, counts = _subject_means(data, groups), np.bincount(groups)

    def inflation(correlation: float) -> Array:
        return np.asarray(1 + counts * correlation / (1 - correlation))

    def whitened(correlation: float) -> Array:
        return np.asarray(data - (1 - inflation(correlation) ** -0.5)[groups, None] * means)

    def deviance(correlation: float) -> float:
        # With the response last, the diagonal of R holds the terms' determinant and then the residual.
        triangle = np.asarray(np.linalg.qr(whitened(correlation)[:, ::-1], "r"))
        logs = 2 * np.log(np.abs(triangle.diagonal()) + 1e-300)
        n_free = len(data) - len(logs) + 1
        return float(np.log(inflation(correlation)).sum() + logs[:-1].sum() + n_free * logs[-1])

    return whitened(optimize.minimize_scalar(deviance, bounds=(0, 1), options={"xatol": 1e-8}).x)
