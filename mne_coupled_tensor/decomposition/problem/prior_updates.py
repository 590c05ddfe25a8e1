"""The compiled update of a mode under a prior, and its cost. Columns are changed in place."""

from typing import NamedTuple

import numpy as np

from ...utils.compiled import compiled, in_place, subroutine
from ...utils.types import Array
from ..primitives import column_targets
from .peak_shapes import make_peaked_anew


class Terms(NamedTuple):
    """A `Prior` in plain arrays and numbers."""

    leaders: Array
    heads: Array  # (component, block): the first of the leaders that a leader is drawn to; else -1.
    support: Array
    curvature: Array
    pull: Array
    sparsity: float
    smoothness: float
    taps: Array  # As in `Shifts`; without any, there is one lag.
    gains: Array
    signed: bool
    is_peaked: bool
    is_rigid: bool
    may_flip: bool
    learns: bool


class Centre(NamedTuple):
    """Each block's group columns as (block, component, row), and its (block, component) steps of lag."""

    columns: Array
    steps: Array


@compiled
def update_columns(
    terms: Terms,
    centre: Centre,
    factor: Array,
    gram: Array,
    rhs: Array,
    observed: Array,
    free: Array,
    signs: Array,
) -> None:
    """Minimise over each free component's lags, columns and group columns in turn.

    Writes the (block, component) signs that the weights must take on.
    """
    n_blocks, rank, size = factor.shape
    columns = np.empty((n_blocks, size), np.float64)
    for s in range(n_blocks):
        for r in range(rank):
            signs[s, r] = 1
    for r in free:
        targets, sizes = column_targets(factor, gram, rhs, terms.leaders, observed, r)
        for s in range(n_blocks):
            _copy(factor[s, r], columns[s])
            if terms.leaders[r, s] == s and terms.heads[r, s] < 0:
                _approach(terms, r, s, targets[s], columns[s])
        for s in range(n_blocks):
            if terms.heads[r, s] == s:
                _draw(terms, centre, r, s, targets, sizes, columns, signs)
        for s in range(n_blocks):
            leader = terms.leaders[r, s]
            sign = signs[s, r] = signs[leader, r]
            for i in range(size):
                factor[s, r, i] = sign * columns[leader, i]  # As the unchanged weights need them.
            if leader != s:
                centre.steps[s, r] = centre.steps[leader, r]
                _copy(centre.columns[leader, r], centre.columns[s, r])
    for s in range(n_blocks):
        for r in range(rank):
            for i in range(size if signs[s, r] < 0 else 0):
                factor[s, r, i] = -factor[s, r, i]


@subroutine
def _draw(
    terms: Terms,
    centre: Centre,
    r: int,
    head: int,
    targets: Array,
    sizes: Array,
    columns: Array,
    signs: Array,
) -> None:
    """Update one group's lags, columns and centre."""
    (n_blocks, size), group = columns.shape, centre.columns[head, r]
    delayed, pull = _at_each_lag(terms, r, head, group), terms.pull[r]
    for s in range(head, n_blocks):
        if terms.heads[r, s] != head:
            continue
        step, sign = _best_lag(terms, delayed, targets[s])
        centre.steps[s, r], signs[s, r] = step, sign
        for i in range(size):
            targets[s, i] = sign * targets[s, i] + pull * delayed[step, i]
            columns[s, i] *= sign
        if not terms.is_rigid:
            _approach(terms, r, s, targets[s], columns[s])
            sizes[s] = 1.0
    if terms.learns:
        _recentre(terms, centre, r, head, targets if terms.is_rigid else columns, sizes, delayed)
    if terms.is_rigid:
        delayed = _at_each_lag(terms, r, head, group)
    for s in range(head, n_blocks):
        if terms.heads[r, s] == head:
            _copy(group, centre.columns[s, r])
            if terms.is_rigid:
                _copy(delayed[centre.steps[s, r]], columns[s])


@in_place
def _best_lag(terms: Terms, delayed: Array, target: Array) -> tuple[int, float]:
    """Return the step of lag that matches best, and the sign with which it does.

    Without the sign, a wave that is half a cycle late would stay on time and upside down.
    """
    if len(delayed) == 1:
        return 0, 1.0
    best, most, least, sign = 0, -np.inf, np.inf, 1.0
    for step in range(len(delayed)):
        match = _dot(delayed[step], target)
        own_sign = -1.0 if terms.may_flip and match < 0 else 1.0
        least = min(least, own_sign * match)
        if own_sign * match > most:
            best, most, sign = step, own_sign * match, own_sign
    return best if most > least else len(delayed) // 2, sign


@subroutine
def _recentre(
    terms: Terms, centre: Centre, r: int, head: int, targets: Array, sizes: Array, delayed: Array
) -> None:
    """Move the group's column to the mean of the targets, and the mean lag to zero."""
    group, (n_lags, size) = centre.columns[head, r], delayed.shape
    total, count = np.zeros(size, np.float64), 0
    for s in range(head, len(targets)):
        if terms.heads[r, s] == head:
            count += 1
            for i in range(size):
                total[i] += targets[s, i]
    if n_lags > 1:
        total = _aligned_total(terms, centre, r, head, targets, sizes, delayed)
    if not terms.is_rigid:
        _take_shape(terms, r, head, total, group)
        return
    for i in range(size):
        total[i] /= count
    _approach(terms, r, head, total, group)


@subroutine
def _aligned_total(
    terms: Terms, centre: Centre, r: int, head: int, targets: Array, sizes: Array, delayed: Array
) -> Array:
    """Centre the lags, and sum the targets as they are when moved back from those."""
    group, (n_lags, size) = centre.columns[head, r], delayed.shape
    weight, moment = 0.0, 0.0
    for s in range(head, len(targets)):
        if terms.heads[r, s] == head:
            weight += sizes[s] + 1e-300
            moment += (sizes[s] + 1e-300) * centre.steps[s, r]
    mean_step = round(moment / weight)
    _copy(delayed[mean_step], group)
    delayed = _at_each_lag(terms, r, head, group)
    total, reach = np.zeros(size, np.float64), np.zeros(size, np.float64)
    for s in range(head, len(targets)):
        if terms.heads[r, s] != head:
            continue
        step = centre.steps[s, r] = min(max(centre.steps[s, r] - mean_step + n_lags // 2, 0), n_lags - 1)
        for i in range(size):
            misfit = targets[s, i] - sizes[s] * delayed[step, i]
            for k in range(terms.taps.shape[2]):
                row, gain = terms.taps[step, i, k], terms.gains[step, i, k]
                total[row] += gain * misfit
                reach[row] += gain * sizes[s]
    for i in range(size):
        total[i] = weight * (group[i] + total[i] / max(reach[i], weight / 2))
    return total


@subroutine
def _at_each_lag(terms: Terms, r: int, head: int, group: Array) -> Array:
    """Return a group's column at each lag, as (lag, row) of unit norm."""
    n_lags, size, n_taps = terms.taps.shape
    delayed, values = np.empty((n_lags, size), np.float64), np.empty(size, np.float64)
    for step in range(n_lags):
        for i in range(size):
            value = 0.0
            for k in range(n_taps):
                value += terms.gains[step, i, k] * group[terms.taps[step, i, k]]
            values[i], delayed[step, i] = value, group[i]
        if n_lags > 1:
            _normalise(terms, r, head, values, delayed[step])
    return delayed


@in_place
def _approach(terms: Terms, r: int, s: int, target: Array, column: Array) -> None:
    """Bring a column nearest to its target, for what its shape costs. The target is used up."""
    support, size = terms.support[s, r], len(column)
    if terms.smoothness:
        # The roughness has a curvature of at most 4, so this step cannot raise it.
        before = 0.0
        for i in range(size):
            after = (column[i + 1] - column[i]) * support[i] * support[i + 1] if i + 1 < size else 0.0
            target[i] += terms.curvature[r] * terms.smoothness * (4 * column[i] + after - before)
            before = after
    if terms.sparsity:
        largest = 0.0
        for i in range(size):
            largest = max(largest, support[i] * (abs(target[i]) if terms.signed else target[i]))
        threshold = terms.curvature[r] * terms.sparsity / np.sqrt(max(_dot(support, support), 1.0))
        # A column must keep unit norm, so its largest value survives any threshold.
        threshold = min(threshold, (1 - 1e-6) * largest)
        for i in range(size):
            excess = support[i] * (abs(target[i]) if terms.signed else target[i]) - threshold
            target[i] = np.copysign(max(excess, 0.0), target[i])
    _take_shape(terms, r, s, target, column)


@in_place
def _take_shape(terms: Terms, r: int, s: int, values: Array, column: Array) -> None:
    if terms.is_peaked:
        make_peaked_anew(values, column)
    _normalise(terms, r, s, values, column)


@in_place
def _normalise(terms: Terms, r: int, s: int, values: Array, column: Array) -> None:
    """Write the allowed part of the values into a column, at unit norm, unless there is no such part."""
    floor, squares = -np.inf if terms.signed else 0.0, 0.0
    for i in range(len(values)):
        value = values[i] = terms.support[s, r, i] * (values[i] if values[i] > floor else floor)
        squares += value * value
    if squares > 0:
        inverse = 1 / np.sqrt(squares)
        for i in range(len(values)):
            column[i] = inverse * values[i]


@in_place
def _copy(values: Array, out: Array) -> None:
    for i in range(len(values)):
        out[i] = values[i]


@in_place
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@compiled
def columns_cost(terms: Terms, centre: Centre, factor: Array) -> float:
    """Return what the columns add to the squared error."""
    (n_blocks, rank, size), total = factor.shape, 0.0
    for r in range(rank):
        for head in range(n_blocks):
            if terms.heads[r, head] != head or not terms.pull[r]:
                continue
            delayed = _at_each_lag(terms, r, head, centre.columns[head, r])
            for s in range(head, n_blocks):
                step = centre.steps[s, r]
                for i in range(size if terms.heads[r, s] == head else 0):
                    gap = factor[s, r, i] - delayed[step, i]
                    total += terms.pull[r] * gap * gap
        for s in range(n_blocks if terms.sparsity or terms.smoothness else 0):
            if terms.leaders[r, s] == s:
                total += terms.curvature[r] * _shape_cost(terms, factor[s, r], terms.support[s, r])
    return total


@in_place
def _shape_cost(terms: Terms, column: Array, support: Array) -> float:
    spread, roughness = 0.0, 0.0
    for i in range(len(column)):
        spread += abs(column[i])
    for i in range(len(column) - 1):
        slope = support[i] * support[i + 1] * (np.float64(column[i + 1]) - column[i])
        roughness += slope * slope
    spread /= np.sqrt(max(_dot(support, support), 1.0))
    return 2 * terms.sparsity * spread + terms.smoothness * roughness
