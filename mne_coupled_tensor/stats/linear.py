"""Linear models of plain numbers."""

import numpy as np
import pandas as pd
from scipy import optimize, stats
from statsmodels.regression.linear_model import OLS

from ..utils.types import Array
from .weights import is_constant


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
