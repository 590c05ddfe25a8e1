"""Compiling the sweep on another core, while this one reads the recordings and compiles the rest."""

import numpy as np

from ..utils.compiled import compile_ahead, forerunner_of
from .data.targets import Target
from .fused.sweep import fused_sweep
from .problem.batched import Problem
from .problem.coupling import Ties
from .solver.loop import evaluate, sweeper
from .solver.rules import HALS


def start_compiling() -> None:
    """Have another process compile the sweep, unless it is in the cache. Return at once."""
    compile_ahead(fused_sweep, rehearse)


def is_compiling() -> bool:
    """Tell whether it is still at that."""
    return forerunner_of(fused_sweep).is_running


def finish_compiling() -> None:
    """Wait for it, so that a copy of this process finds the sweep in the cache."""
    forerunner_of(fused_sweep).wait()


def rehearse() -> None:
    """Sweep once over a single value. Its columns are frozen, since their updates are compiled apart."""
    ones = np.ones((1, 1, 1), np.float32)
    ties, frozen = Ties.none(np.ones(1, int), 3), np.ones((3, 1), bool)
    problem = Problem(ties, [ones[0] > 0] * 3, np.ones(1), np.float32, frozen=frozen)
    target = Target.of_tucker(ones[None], [ones] * 3)
    sweeper(target, problem, HALS())(evaluate(target, problem, ones[0], [ones] * 3))
