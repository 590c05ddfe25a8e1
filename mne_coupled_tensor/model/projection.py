"""New blocks on a fitted model's common components."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..decomposition.constraints import Constraints
from ..decomposition.coupling import Family
from ..decomposition.projection import project
from ..tensors.labels import Labels
from ..utils.parallel import managed_threads, map_jobs
from ..utils.types import Array, Block
from .fitted import Fitted, mean_magnitudes, root_mean_squares
from .inputs import Study, channel_rows


@dataclass(frozen=True)
class _Template:
    """The common columns, as (component, row) for each mode with NaN where a block has its own."""

    given: list[Array]
    rank: int
    rows: Array | None
    scales: Array | None
    constraints: Constraints
    on_a_grid: bool  # Whether a shorter block covers the first of the times.
    ongoing: Labels | None  # The new blocks' labels, if they have more or less of their last mode.


def common_to_all(fitted: Fitted) -> list[int]:
    """List the components that `transform` returns."""
    components = fitted.shared_by(range(len(fitted.factors)))
    if not components:
        raise ValueError("transform needs a component that all blocks share in some mode. Raise n_common.")
    return components


def transform(fitted: Fitted, study: Study, n_jobs: int | None) -> Array:
    """Fit each block on its own, so that no block's weights depend on the others'."""
    everyone, components = tuple(range(len(fitted.factors))), common_to_all(fitted)
    given, sizes = [], np.ones(len(components))
    for mode in range(fitted.order):
        columns = np.array([fitted.columns(Family(k, everyone), mode)[0] for k in components])
        shared = np.array([mode in fitted.ties.modes_of(k, everyone) for k in components])
        if mode == 0 and fitted.scales is not None:
            sizes = np.where(shared, np.sqrt(np.nansum((columns / fitted.scales) ** 2, 1)), 1)
        given.append(np.where(shared[:, None], fitted.comparable(columns, mode), np.nan))
    labels, trained = study.labels, fitted.labels
    rows = channel_rows(labels, trained)
    if rows is not None and not np.isnan(given[2]).all():
        count = min(len(labels.times), len(trained.times)) if trained.continuous else None
        own, wanted = labels.times[:count], trained.times[:count]
        if own.shape != wanted.shape or not np.allclose(own, wanted, atol=0.01 / trained.info["sfreq"]):
            raise ValueError(
                f"The new tensors have {len(own)} times from {own[0]:g} to {own[-1]:g} s, but the model has "
                f"{len(wanted)} from {wanted[0]:g} to {wanted[-1]:g} s. Use the same epoch limits, and step="
                f"{1 / trained.info['sfreq']:g}."
            )
    rank = int(np.median(fitted.ties.ranks).round())
    is_ongoing = fitted.is_ongoing(fitted.order - 1)
    template = _Template(
        given=given,
        rank=max(rank, len(components)),
        rows=rows,
        scales=fitted.scales,
        constraints=fitted.constraints,
        on_a_grid=trained.continuous,
        ongoing=labels.subset([]) if is_ongoing else None,
    )
    if is_ongoing:
        sizes = sizes * np.where(np.isnan(given[-1]).all(1), _evenness(fitted, components), 1)
    with managed_threads():
        jobs = map_jobs(
            partial(_weights, template), list(zip(study.blocks, study.names)), n_jobs, "Transforming"
        )
        return np.array(list(jobs)) / sizes


def _evenness(fitted: Fitted, components: list[int]) -> Array:
    """Return each component's mean magnitude over its root mean square, in the training time courses.

    Dividing by it keeps what `transform` returns on the scale of ``weights_``.
    """
    totals = np.zeros((2, len(components)))
    for block, (weights, factors) in enumerate(zip(fitted.weights, fitted.factors)):
        sizes = np.array([fitted.column_sizes(block, fitted.order - 1), root_mean_squares(factors[-1].T)])
        totals += (np.abs(weights) * sizes)[:, components]
    return np.asarray(np.divide(totals[0], totals[1], out=np.ones(len(components)), where=totals[0] > 0))


def _weights(template: _Template, named: tuple[Block, str]) -> Array:
    values, name, given = np.asarray(named[0]), named[1], template.given
    if template.rows is not None:
        values = np.where(template.rows[:, None, None] >= 0, values[template.rows], np.nan)
    fixed = [not np.isnan(columns).all() for columns in given]
    if template.on_a_grid and fixed[-1]:
        length = given[-1].shape[1]
        tail = np.full((*values.shape[:-1], max(length - values.shape[-1], 0)), np.nan)
        values = np.concatenate([values[..., :length], tail], -1)
    shape = tuple(columns.shape[1] for columns in given)
    if values.ndim != len(shape) or any(
        f and own != size for f, own, size in zip(fixed, values.shape, shape)
    ):
        raise ValueError(
            f"The shape of {name} is {values.shape}, but the model's is {shape}. Make them agree."
        )
    if template.scales is not None:
        values = values / template.scales[:, None, None]
    weights, factors = project(values, name, given, template.rank, template.constraints)
    weights = weights[: len(given[0])]
    for mode, (columns, factor, size) in enumerate(zip(given, factors, shape)):
        is_own, own = np.isnan(columns).all(1), factor[: len(columns)]
        if mode == 0 and template.scales is not None:
            own = own * template.scales
        if mode == len(shape) - 1 and template.ongoing is not None:
            own = own[:, : named[0].shape[-1]]
            typical = mean_magnitudes(own, ~np.isnan(own[0]), template.ongoing)
        else:
            typical = root_mean_squares(own)
        # An individual column has unit norm in the data's units, and is taken to the training length.
        weights = weights * np.where(is_own, typical * np.sqrt(size), 1)
    return weights
