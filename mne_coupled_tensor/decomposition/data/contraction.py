"""Products of a few columns with a whole block, which is converted a slab at a time.

The block is read once, and BLAS finds each slab in the cache. A scaled copy of all of it would not be there.
``planes`` is the block unfolded along its first mode, and ``depth`` the length of its last.
"""

import numpy as np

from ...utils.compiled import compiled, subroutine
from ...utils.types import Array
from ..primitives import scale_into

_SLAB_VALUES = 2**14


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
def last_product(planes: Array, scale: float, first: Array, middle: Array, out: Array) -> None:
    """Add the last mode's MTTKRP to ``out``. ``middle`` is the Khatri-Rao product of the modes between."""
    room = np.empty((_planes_per_slab(planes), planes.shape[1]), out.dtype)
    product = np.empty(out.shape, out.dtype)
    for start in range(0, len(planes), len(room)):
        slab = _slab(planes, start, scale, room, out.shape[1])
        outer = np.empty((len(out), len(slab)), out.dtype)
        for r in range(len(out)):
            for i in range(len(slab) // middle.shape[1]):
                own, value = outer[r, i * middle.shape[1] :], first[r, start + i]
                for j in range(middle.shape[1]):
                    own[j] = value * middle[r, j]
        np.dot(outer, slab, product)
        for r in range(len(out)):
            for i in range(out.shape[1]):
                out[r, i] += product[r, i]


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
