"""Weights for given columns: exactly when all are given, else by fitting the rest."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from ..utils.types import Array
from .solver import State
from .targets import Target


def optimal_weights(target: Target, state: State) -> State:
    """Solve for the weights exactly, so that they do not depend on where the iterations stopped."""
    values, vectors = np.linalg.eigh(state.overlap.astype(float))
    # Directions that rounding alone supports would let the weights run away.
    usable = values > 10 * np.finfo(state.overlap.dtype).eps * values[:, -1:]
    roots = np.sqrt(np.where(usable, values, 1))[..., None]
    design = np.broadcast_to(usable[..., None] * roots * vectors.mT, (len(state.inner), *vectors.shape[1:]))
    wanted = ((usable[..., None] / roots * vectors.mT) @ state.inner[..., None])[..., 0]
    weights: Array = np.array([nnls(a, b, maxiter=100 * len(b))[0] for a, b in zip(design, wanted)])
    modelled = (weights[:, None] @ state.overlap)[:, 0]
    residuals = np.maximum(target.energy - np.vecdot(weights, 2 * state.inner - modelled), 0)
    return replace(state, weights=weights, residuals=residuals)
