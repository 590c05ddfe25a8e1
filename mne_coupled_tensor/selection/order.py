"""Choosing the number of components."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..decomposition.compression import SPARE_DIRECTIONS
from ..decomposition.consistency import core_consistency
from ..decomposition.coupling import Coupling, Ties
from ..decomposition.decompose import Settings, pose, run_start, tucker_target
from ..decomposition.problem import Problem
from ..decomposition.solution import Solution
from ..decomposition.solver import relative_error
from ..decomposition.targets import Target
from ..model.estimator import CoupledNCPD
from ..model.inputs import Study
from ..model.options import as_settings, as_ties
from ..utils.checks import check_count, check_share, spawn_seeds
from ..utils.log import logger, warn
from ..utils.parallel import managed_threads, map_jobs
from ..utils.types import Array, Rng, Verbose
from .matching import Profiles, best_match
from .resampling import split_halves

_HALF_STARTS, _TOL = 2, 3e-6
_COPY = 0.9


@dataclass(frozen=True, repr=False, eq=False)
class OrderSelection:
    """The result of `select_n_components`.

    Attributes
    ----------
    best : int
        The recommended number of components.
    table : pandas.DataFrame
        By ``n_components``: ``fit``, ``core_consistency`` in percent, the mean ``agreement`` between starts,
        the mean ``replicability`` between halves of the subjects, and that of the ``weakest`` component.
    threshold : float
        What the weakest component had to reach.
    """

    best: int
    table: pd.DataFrame
    threshold: float

    def __repr__(self) -> str:
        return (
            f"<OrderSelection | best: {self.best}, of {self.table.index.min()} to {self.table.index.max()}>"
        )

    def plot(self, *, axes: Any = None, show: bool = True) -> Any:
        """Plot the four criteria, with the recommendation in grey.

        Parameters
        ----------
        axes : array-like of matplotlib.axes.Axes | None
            Four axes.
        show : bool
            Whether to show the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..viz.selection import plot_order

        return plot_order(self.table, self.best, self.threshold, axes, show)


@mne.verbose
def select_n_components(
    tensors: Any,
    candidates: Iterable[int],
    *,
    n_common: Any = None,
    n_init: int = 5,
    n_splits: int = 5,
    threshold: float = 0.8,
    stratify: str | None = None,
    weighting: str | None = "norm",
    signed: str | bool | Sequence[str | int] = "auto",
    shrinkage: str | float = "auto",
    rng: Rng = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> OrderSelection:
    """Fit each candidate number of components on one compression, and recommend one.

    The recommendation is the largest candidate at which every component replicates. The subjects are split
    into halves, each half is fitted, and their components are matched. The weakest match, as the median over
    the splits, must reach ``threshold``. A component too many fits noise, which the halves do not share.

    Parameters
    ----------
    tensors : GroupTensors | sequence of ndarray
        The blocks.
    candidates : iterable of int
        The numbers to try.
    n_common : int | tuple of int | dict | None
        As in `CoupledNCPD`, but lowered to each candidate. Only common columns can be seen to replicate.
    n_init : int
        The number of starts on all blocks.
    n_splits : int
        The number of splits of the subjects.
    threshold : float
        The least replicability of the weakest component.
    stratify : str | None
        A metadata column, such as the group, whose proportions the halves keep.
    weighting, signed, shrinkage
        As in `CoupledNCPD`.
    rng : int | numpy.random.Generator | None
        The seed.
    n_jobs : int | None
        How many candidates to fit at once, through joblib. It does not change the result.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    OrderSelection
        Its ``best``, ``table`` and ``plot()``.
    """
    study = Study.of(tensors)
    ranks = sorted({check_count("Each of the candidates", rank) for rank in candidates})
    if not ranks:
        raise ValueError("candidates is empty. Pass the numbers of components to try, such as range(2, 13).")
    check_share("threshold", threshold)
    check_count("n_init", n_init, 2)
    generator = np.random.default_rng(spawn_seeds(rng, 1))
    splits = [
        split_halves(study.labels, stratify, generator) for _ in range(check_count("n_splits", n_splits))
    ]
    all_ties = [as_ties(rank, _lowered(n_common, rank), study) for rank in ranks]
    model = CoupledNCPD(1, signed=signed, shrinkage=shrinkage, weighting=weighting, n_init=n_init, tol=_TOL)
    scales = study.channel_scales()
    settings = as_settings(model.get_params(), study, all_ties[-1], scales)
    with managed_threads():
        blocks = study.inspect(scales, n_jobs, settings.constraints.is_signed)
        problem = pose(blocks, all_ties[-1], settings)
        target = tucker_target(blocks, problem, 0.0)[0]
        jobs = list(zip(all_ties, spawn_seeds(generator, len(ranks))))
        rows = list(map_jobs(partial(_assess, target, problem, settings, splits), jobs, n_jobs, "Candidates"))
    table = pd.DataFrame(rows, pd.Index(ranks, name="n_components"))
    return OrderSelection(_recommend(table, threshold), table, threshold)


def _lowered(n_common: Any, rank: int) -> Any:
    if isinstance(n_common, Mapping):
        return {mode: _lowered(count, rank) for mode, count in n_common.items()}
    if isinstance(n_common, Coupling):
        raise TypeError(
            "select_n_components couples all blocks alike. Pass n_common as a number for each mode."
        )
    if isinstance(n_common, list | tuple | np.ndarray):
        return [_lowered(count, rank) for count in n_common]
    return None if n_common is None else min(n_common, rank)


def _recommend(table: pd.DataFrame, threshold: float) -> int:
    passing = table.index[table["weakest"] >= threshold]
    if not len(passing):
        warn("At no candidate do all components replicate. Recommending the closest; try fewer components.")
        return int(table["weakest"].idxmax())
    if passing[-1] == table.index[-1]:
        logger.info("The largest candidate still replicates: larger ones may too.")
    return int(passing[-1])


def _assess(
    target: Target, problem: Problem, settings: Settings, splits: list[list[Array]], job: tuple[Ties, int]
) -> dict[str, float]:
    ties, rng = job[0], np.random.default_rng(job[1])
    problem, target = replace(problem, ties=ties), target.narrowed(ties.rank + SPARE_DIRECTIONS)
    shared = np.asarray(~ties.leaders.any(2))
    if not shared.any():
        raise ValueError("Only common components can be seen to replicate. Pass n_common above 0, or None.")

    components = np.flatnonzero(shared.any(0))

    def starts(target: Target, problem: Problem, count: int) -> list[Any]:
        states = [run_start(target, problem, settings, seed).state for seed in spawn_seeds(rng, count)]
        return sorted(states, key=lambda state: state.cost)

    def profiles(state: Any) -> Profiles:
        return Profiles([factor[0].astype(float) for factor in state.factors], shared).take(components)

    def matched(first: Any, second: Any) -> Array:
        similarity = profiles(first).similarity(profiles(second))
        rows, columns = best_match(similarity)
        # Shrinkage splits a strong component into copies when there is room, and those replicate too.
        has_copy = (profiles(first).similarity(profiles(first)) > _COPY).sum(1) > 1
        return np.where(has_copy[rows] & (settings.constraints.shrinkage > 0), 0, similarity[rows, columns])

    whole = starts(target, problem, settings.n_init)
    halves = [
        [starts(target.subset(half), problem.subset(half), _HALF_STARTS)[0] for half in split]
        for split in splits
    ]
    between_halves = np.array([matched(*pair) for pair in halves])
    solution = Solution.from_model(problem, whole[0].weights, whole[0].factors)
    return {
        "fit": 1 - relative_error(target, whole[0]),
        "core_consistency": core_consistency(target, problem, solution),
        "agreement": float(np.mean([matched(*pair) for pair in combinations(whole, 2)])),
        "replicability": float(between_halves.mean()),
        "weakest": float(np.median(between_halves.min(1))),
    }
