"""Least squares over the subjects, for (subject, ...) values of which some subjects lack some."""

import numpy as np

from ...utils.types import Array


def basis_of(columns: Array) -> Array:
    """Return orthonormal (subject, direction) columns that span these, whose values are near one."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, sizes > 1e-7])


def _by_pattern(values: Array) -> list[tuple[Array, Array]]:
    """Group the columns of (subject, value) by who observed them, as (subjects, columns)."""
    seen = ~np.isnan(values)
    if seen.all():
        return [(np.arange(len(values)), np.arange(values.shape[1]))]
    codes = np.unique(np.packbits(seen, 0), axis=1, return_inverse=True)[1].ravel()
    groups = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
    return [(np.flatnonzero(seen[:, columns[0]]), columns) for columns in groups]


def residuals(nuisance: Array, values: Array, scales: Array | None = None) -> Array:
    """Take out what the (subject, regressor) nuisance explains, with each subject's row times its scale."""
    if not nuisance.size:
        return values
    scales = np.ones((len(values), 1)) if scales is None else scales[:, None] / scales.mean()
    flat = values.reshape(len(values), -1) * scales
    for subjects, columns in _by_pattern(flat):
        basis, cells = basis_of((nuisance * scales)[subjects]), np.ix_(subjects, columns)
        flat[cells] -= basis @ (basis.T @ flat[cells])
    return np.asarray(flat / scales).reshape(values.shape)


def slopes(tested: Array, nuisance: Array, values: Array) -> Array:
    """Return the (regressor, ...) coefficients of the tested columns; NaN where too few have a value."""
    size = np.abs(tested).max()
    regressors, flat = np.c_[tested / size, nuisance], values.reshape(len(values), -1)
    result, rank = np.full((tested.shape[1], flat.shape[1]), np.nan), basis_of(regressors).shape[1]
    for subjects, columns in _by_pattern(flat):
        if basis_of(regressors[subjects]).shape[1] == rank:
            inverse = np.linalg.pinv(regressors[subjects], 1e-9)[: len(result)]
            result[:, columns] = inverse @ flat[np.ix_(subjects, columns)] / size
    return result.reshape(len(result), *values.shape[1:])
