"""The nearest column that has one peak.

Such a column has one of two shapes, neither of which can hold a shelf or a second bump:

- A *bump* rises as one Gaussian and falls as another. It is a wave or a rhythm; a very wide one is steady.
- A *decay* falls from the first row as a power law with a knee and a floor, as a background does.

A shape has three parameters. A bump's are its peak's row, the log of its mean width in rows, and the log of
the ratio of its two widths. A decay's are its exponent, the log of its knee's row, and its floor.
"""

import numpy as np

from ...utils.compiled import compiled, in_place, subroutine
from ...utils.types import Array
from ..primitives import column_targets

_NARROWEST, _WIDEST = 0.5, 10.0  # In rows, and in lengths of the column.
_MOST_SKEW = np.log(2.5)  # A bump with one steep side cuts a neighbouring wave in two.
_STEEPEST = 6.0
_SHOULDER = np.exp(-0.5)  # A Gaussian's height at one width from its peak.
_REACH = 6.0  # In widths. Beyond it a bump is zero.
_MOST_STEPS, _LEAST_GAIN = 12, 1e-6
_LEAST_FOLLOWING_GAIN = 1e-4  # A search that goes on from the last one is taken further by the next.
_BUMP, _DECAY = 0, 1


def no_shapes(*counts: int) -> Array:
    """Make room to remember columns' last bump and decay: their parameters, then the norm that they had."""
    return np.zeros((*counts, 2, 4))


@compiled
def hals_peaks(
    factor: Array, gram: Array, rhs: Array, leaders: Array, observed: Array, free: Array, shapes: Array
) -> None:
    """Do as `hals_columns` does, in one pass, for columns with one peak."""
    n_blocks, _, size = factor.shape
    present = np.empty(size, np.float64)
    for r in free:
        targets, curvatures = column_targets(factor, gram, rhs, leaders, observed, r)
        for s in range(n_blocks):
            leader = leaders[r, s]
            if leader == s and curvatures[s] > 0:
                for i in range(size):
                    targets[s, i] /= curvatures[s]
                    present[i] = factor[s, r, i]
                _make_peaked(targets[s], present, shapes[s, r])
            for i in range(size):
                factor[s, r, i] = targets[leader, i]


def peaked(columns: Array) -> Array:
    """Return the nearest (..., row) columns with one peak, in the precision of these."""
    # Each is the answer to a problem of its own, so that no further function has to be compiled.
    factor = np.array(columns, order="C").reshape(-1, 1, columns.shape[-1])
    gram, observed = np.ones((len(factor), 1, 1), factor.dtype), np.ones_like(factor)[:, 0]
    leaders, free = np.arange(len(factor))[None], np.arange(1)
    hals_peaks(factor, gram, factor.copy(), leaders, observed, free, no_shapes(len(factor), 1))
    return factor.reshape(columns.shape)


@subroutine
def make_peaked_anew(column: Array, guess: Array) -> None:
    """Replace a column by the nearest shape, which is sought from the shape of the guess."""
    _make_peaked(column, guess, np.zeros((2, 4), np.float64))


@subroutine
def _make_peaked(column: Array, guess: Array, shapes: Array) -> None:
    """Do likewise from the column's last shapes, where it has any, and remember the new ones."""
    size, overlap = len(column), 0.0
    for i in range(size):
        overlap += column[i] * guess[i]
    start = guess if overlap > 0 else column
    top = 0
    for i in range(size):
        top = i if start[i] > start[top] else top
    bump, decay = shapes[_BUMP], shapes[_DECAY]
    if overlap <= 0:
        bump[3] = decay[3] = 0.0
    if bump[3] == 0 or decay[3] == 0:
        rise, fall = _width(start, top, -1), _width(start, top, 1)
        rise, fall = rise or fall or 1.0, fall or rise or 1.0
        if bump[3] == 0:
            bump[0], bump[1], bump[2] = top, np.log(rise * fall) / 2, np.log(fall / rise)
        if decay[3] == 0:
            decay[0], decay[1], decay[2] = 1.0, np.log(1.5 * fall), 0.0
    fitted, best = np.empty((2, size), np.float64), _BUMP
    _fit(_BUMP, bump, column, fitted[_BUMP])
    if fitted[_BUMP, 0] > _SHOULDER * fitted[_BUMP, top]:
        _fit(_DECAY, decay, column, fitted[_DECAY])
        best = _DECAY if decay[3] > bump[3] else _BUMP
    for i in range(size):
        column[i] = fitted[best, i]


@in_place
def _width(column: Array, top: int, direction: int) -> float:
    """Return the width of the Gaussian that falls from the top as the column does; 0 at the column's end."""
    row = top
    while 0 <= row + direction < len(column) and column[row] > _SHOULDER * column[top]:
        row += direction
    if row == top:
        return 0.0
    height = min(max(column[row] / column[top], 1e-3), 1 - 1e-6)
    return abs(row - top) / np.sqrt(-2 * np.log(height))  # type: ignore[no-any-return, unused-ignore]


@subroutine
def _fit(kind: int, shape: Array, column: Array, out: Array) -> None:
    """Move a shape to the nearest of its kind, by Levenberg-Marquardt, and write its values."""
    size, least_gain = len(column), _LEAST_FOLLOWING_GAIN if shape[3] > 0 else _LEAST_GAIN
    if kind == _DECAY:
        low, high = (0.0, -1.0, 0.0), (_STEEPEST, np.log(size), 1.0)
    else:
        low, high = (0.0, np.log(_NARROWEST), -_MOST_SKEW), (size - 1.0, np.log(_WIDEST * size), _MOST_SKEW)
    rows, trial = np.empty((5, size), np.float64), np.empty(3, np.float64)
    products, trial_products = np.empty((5, 5), np.float64), np.empty((5, 5), np.float64)
    trial[0], trial[1], trial[2] = shape[0], shape[1], shape[2]
    for i in range(size):
        rows[4, i] = column[i]
    match, damping = -np.inf, 1e-2
    for _ in range(_MOST_STEPS):
        for j in range(3):
            trial[j] = min(max(trial[j], low[j]), high[j])
        if kind == _DECAY:
            _draw_decay(trial, rows)
        else:
            _draw_bump(trial, rows)
        _inner_products(rows, trial_products)
        gain = trial_products[3, 4] / np.sqrt(trial_products[3, 3]) - match
        if gain > 0:
            shape[0], shape[1], shape[2] = trial[0], trial[1], trial[2]
            products, trial_products = trial_products, products
            match, damping = products[3, 4] / np.sqrt(products[3, 3]), damping / 5
            height = max(products[3, 4], 0.0) / products[3, 3]
            for i in range(size):
                out[i] = height * rows[3, i]
        else:
            damping = max(10 * damping, 0.1)
        if match <= 0 or -_LEAST_GAIN * match < gain < least_gain * match:
            break
        _step(shape, products, damping, low, high, trial_products, trial)
    shape[3] = max(match, 0.0)


@in_place
def _draw_decay(parameters: Array, rows: Array) -> None:
    """Write the derivative by each parameter into the first three rows, and the shape into the next."""
    exponent, knee, floor = parameters[0], np.exp(parameters[1]), parameters[2]
    for i in range(rows.shape[1]):
        log = np.log(1 + i / knee)
        value = np.exp(-exponent * log)
        rows[0, i], rows[1, i] = -log * value, exponent * value * i / (knee + i)
        rows[2, i], rows[3, i] = 1.0, value + floor


@in_place
def _draw_bump(parameters: Array, rows: Array) -> None:
    """Do likewise. The ratio of a Gaussian's neighbouring values changes by a constant, which spares exp."""
    peak, width, skew = parameters[0], parameters[1], parameters[2]
    first_falling = np.intp(np.ceil(peak))
    for side, first, end in (-1, first_falling - 1, -1), (1, first_falling, rows.shape[1]):
        rate = np.exp(-side * skew / 2 - width)
        z = (first - peak) * rate
        value, ratio = np.exp(-0.5 * z * z), np.exp(-side * z * rate - 0.5 * rate * rate)
        change = np.exp(-rate * rate)
        for i in range(first, end, side):
            z = (i - peak) * rate
            value = value if side * z < _REACH else 0.0
            rows[0, i], rows[1, i] = value * z * rate, value * z * z
            rows[2, i], rows[3, i] = value * z * z * side / 2, value
            value, ratio = value * ratio, ratio * change if value > 0 else 0.0


@in_place
def _inner_products(rows: Array, products: Array) -> None:
    for j in range(len(rows) - 1):
        for k in range(j, len(rows)):
            total = 0.0
            for i in range(rows.shape[1]):
                total += rows[j, i] * rows[k, i]
            products[j, k] = products[k, j] = total


@in_place
def _step(
    parameters: Array,
    products: Array,
    damping: float,
    low: tuple[float, float, float],
    high: tuple[float, float, float],
    system: Array,
    out: Array,
) -> None:
    """Write the next parameters. The shape's height is solved for, and those at a limit stay there.

    ``system`` is room for the equations.
    """
    energy, height = products[3, 3], products[3, 4] / products[3, 3]
    for j in range(3):
        for k in range(3):
            system[j, k] = products[j, k] - products[j, 3] * products[k, 3] / energy
        system[j, 3] = products[j, 4] / height - products[j, 3]
        is_held = parameters[j] <= low[j] if system[j, 3] < 0 else parameters[j] >= high[j]
        system[j, j] = 1e30 if is_held else system[j, j] * (1 + damping) + 1e-12 * energy
    for j in range(3):  # Gauss-Jordan, since LAPACK's call costs more than the whole step.
        for k in range(3):
            share = 0.0 if k == j else system[k, j] / system[j, j]
            for n in range(4):
                system[k, n] -= share * system[j, n]
    for j in range(3):
        out[j] = parameters[j] + system[j, 3] / system[j, j]
