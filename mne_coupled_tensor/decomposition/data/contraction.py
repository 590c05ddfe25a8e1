"""Products of a few columns with a whole block, which is converted a slab at a time.

The block is read once, and each slab is then in the cache. A scaled copy of all of it would not be there.
``planes`` is the block unfolded along its first mode, and ``depth`` the length of its last.
"""

import numpy as np

from ...utils.compiled import compiled, in_place, subroutine
from ...utils.types import Array
from ..primitives import scale_into

_SLAB_VALUES = 2**14
_AT_ONCE, _STRETCH = 8, 512  # Planes, and values of each.


@subroutine
def _planes_per_slab(planes: Array) -> int:
    return max(_SLAB_VALUES // planes.shape[1], 1)  # type: ignore[no-any-return, unused-ignore]


@subroutine
def _slab(planes: Array, start: int, scale: float, room: Array, depth: int) -> Array:
    """Return the next planes as rows along the last mode: scaled, and with zeros for NaN."""
    count = min(len(room), len(planes) - start)
    for i in range(count):
        scale_into(room[i], np.ascontiguousarray(planes[start + i]), scale)
    return room[:count].reshape(-1, depth)


@compiled
def contract_last(planes: Array, scale: float, columns: Array, out: Array) -> None:
    """Multiply by (depth, component) columns, into (component, rows of the other modes)."""
    room, row = np.empty((_planes_per_slab(planes), planes.shape[1]), out.dtype), 0
    for start in range(0, len(planes), len(room)):
        slab = _slab(planes, start, scale, room, len(columns))
        product = np.empty((len(slab), len(out)), out.dtype)
        np.dot(slab, columns, product)
        for r in range(len(out)):
            own = out[r, row:]
            for i in range(len(product)):
                own[i] = product[i, r]
        row += len(product)


@compiled
def contract_first(planes: Array, scale: float, columns: Array, out: Array) -> None:
    """Add the product with (component, plane) columns to (component, rows of the other modes).

    With so few components, BLAS would spend most of its time on copying the block into its own order.
    """
    room, gains = np.zeros((_AT_ONCE, _STRETCH), out.dtype), np.zeros((len(out), _AT_ONCE), out.dtype)
    for start in range(0, planes.shape[1], _STRETCH):
        for first in range(0, len(planes), _AT_ONCE):
            for k in range(_AT_ONCE):
                is_there = first + k < len(planes)
                for r in range(len(out)):
                    gains[r, k] = columns[r, first + k] if is_there else 0
                if is_there:
                    scale_into(
                        room[k], np.ascontiguousarray(planes[first + k, start : start + _STRETCH]), scale
                    )
            _add_rows(out, start, gains, room)


@in_place
def _add_rows(out: Array, start: int, gains: Array, rows: Array) -> None:
    """Add eight rows at once, which spares seven of eight loads and stores of the sum."""
    for r in range(len(out)):
        own = out[r, start : start + _STRETCH]
        a, b, c, d = gains[r, 0], gains[r, 1], gains[r, 2], gains[r, 3]
        e, f, g, h = gains[r, 4], gains[r, 5], gains[r, 6], gains[r, 7]
        for i in range(len(own)):
            first_four = a * rows[0, i] + b * rows[1, i] + c * rows[2, i] + d * rows[3, i]
            own[i] += first_four + (e * rows[4, i] + f * rows[5, i] + g * rows[6, i] + h * rows[7, i])


@compiled
def fold(planes: Array, scale: float, signs: Array, out: Array) -> None:
    """Cut each plane into pieces as long as its row of ``out``, and add them to it, times the signs."""
    room, width = np.empty((1, planes.shape[1]), out.dtype), out.shape[1]
    for i in range(len(planes)):
        plane = _slab(planes, i, scale, room, planes.shape[1])[0]
        for start in range(0, len(plane), width):
            piece, own = plane[start : start + width], signs[start:]
            for j in range(len(piece)):
                out[i, j] += own[j] * piece[j]
