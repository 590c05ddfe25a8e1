"""Columns of unit norm that are drawn to their group's, and that may be kept sparse or smooth.

With ``c`` a component's mean curvature, each distinct column ``u`` adds to the cost::

    c / flexibility × ‖u − the group's, delayed‖² + 2 c × sparsity × ‖u‖₁ / √rows + c × smoothness × ‖Δu‖²

The squared error is linear in a column of unit norm, so the best one is a sum of targets, normalised.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...utils.types import Array
from .prior_updates import Centre, Terms, columns_cost, update_columns
from .shifts import Shifts


@dataclass(frozen=True)
class Shape:
    """What the columns of one mode may do. A flexibility of None is yet to be estimated."""

    flexibility: float | None = 0.0
    max_shift: float = 0.0
    sparsity: float = 0.0
    smoothness: float = 0.0

    @property
    def varies(self) -> bool:
        """Whether subjects get their own versions of the common columns."""
        return self.flexibility != 0 or self.max_shift > 0


@dataclass(frozen=True)
class Prior:
    """One mode's shape, for given ties. ``leaders`` and ``groups`` are (component, block), as in `Ties`."""

    shape: Shape
    leaders: Array  # Those who share a column exactly.
    groups: Array  # Those whose columns are drawn together.
    is_common: Array  # (component, block): whether there is a group to be drawn to.
    support: Array  # (block, component, row): the rows that the group observed.
    curvature: Array  # For each component.
    signed: bool
    is_peaked: bool
    shifts: Shifts | None
    may_flip: bool  # Whether a column and its weights may change sign together.
    learns: bool = True  # Otherwise the groups' columns are given.

    @property
    def is_rigid(self) -> bool:
        """Whether a subject's column is the group's, only delayed."""
        return self.shape.varies and not self.shape.flexibility

    @cached_property
    def terms(self) -> Terms:
        """All this, as compiled code takes it."""
        is_drawn = (self.leaders == np.arange(len(self.support))) & self.is_common & self.shape.varies
        heads = np.full(self.leaders.shape, -1, np.intp)
        for own, groups, drawn in zip(heads, self.groups, is_drawn):
            _, first, inverse = np.unique(groups[drawn], return_index=True, return_inverse=True)
            own[drawn] = np.flatnonzero(drawn)[first[inverse]]
        shifts, curvature = self.shifts or Shifts.none(self.support.shape[2]), np.array(self.curvature, float)
        return Terms(
            leaders=np.array(self.leaders, np.intp, order="C"),
            heads=heads,
            support=np.array(self.support, float, order="C"),
            curvature=curvature,
            pull=curvature / (self.shape.flexibility or np.inf),
            sparsity=float(self.shape.sparsity),
            smoothness=float(self.shape.smoothness),
            taps=shifts.taps.copy(),
            gains=shifts.gains.copy(),
            signed=bool(self.signed),
            is_peaked=bool(self.is_peaked),
            is_rigid=bool(self.is_rigid),
            may_flip=bool(self.may_flip),
            learns=self.learns,
        )

    def start(self, factor: Array) -> Centre:
        """Take hard columns for the groups'."""
        steps = np.full(factor.shape[:2], self.shifts.zero if self.shifts else 0, np.intp)
        return Centre(np.array(factor, float, order="C"), steps)

    def update(
        self, factor: Array, gram: Array, rhs: Array, observed: Array, free: Array, centre: Centre
    ) -> tuple[Array, Centre, Array]:
        """Return better columns and group columns, and the signs that the weights must take on."""
        factor, centre = factor.copy(), Centre(centre.columns.copy(), centre.steps.copy())
        signs = np.empty(factor.shape[:2], factor.dtype)
        update_columns(self.terms, centre, factor, gram, rhs, observed, free, signs)
        return factor, centre, signs

    def cost(self, factor: Array, centre: Centre) -> float:
        """Return what the columns add to the squared error."""
        return float(columns_cost(self.terms, centre, factor))
