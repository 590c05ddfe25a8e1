"""Choosing the number of components."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from scipy import stats

from ..decomposition.problem.coupling import Coupling, Ties
from ..decomposition.refit import Compressed
from ..decomposition.solution import Solution
from ..model.estimator import CoupledNCPD
from ..model.inputs import Study, Tensors
from ..model.parameters import Common, Modes, as_settings, as_ties
from ..utils.checks import check_count, check_option, check_share, spawn_seeds
from ..utils.html import notebook_view
from ..utils.log import logger, warn
from ..utils.parallel import managed_threads, map_fits
from ..utils.types import Array, Rng, Verbose
from ..viz.records import AxesLike
from .matching import Profiles, best_match
from .replication import REPLICATES, Polarity, count_shared
from .resampling import split_halves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPLICATED = 0.8  # The similarity above chance that the weakest component needs under the rule "all".
_LEAST_GAIN = 0.5  # Components. A larger model must have so many more that replicate.
_LEAST_SPLITS = 2  # For a candidate that can no longer win.
_TOL = 3e-6
_DOUBT = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class OrderSelection:
    """The result of `select_n_components`.

    Attributes
    ----------
    best : int
        The recommended number of components.
    table : pandas.DataFrame
        By ``n_components``: ``fit``, ``core_consistency`` in percent, the mean ``agreement`` between starts,
        and the mean ``replicability`` between halves of the subjects with its ``replicability_sd`` over the
        splits. ``weakest`` is the median of the weakest component's, between the quartiles ``weakest_low``
        and ``weakest_high``, over ``n_splits``. ``n_replicating`` is the mean number of distinct
        components that the halves share.
    threshold : float
        What a match had to reach.
    rule : str
        The rule of the recommendation.
    """

    best: int
    table: pd.DataFrame
    threshold: float
    rule: str = "all"

    def __repr__(self) -> str:
        return (
            f"<OrderSelection | best: {self.best}, of {self.table.index.min()} to {self.table.index.max()}>"
        )

    def _repr_html_(self) -> str:
        facts = {
            "Recommended components": self.best,
            "Rule": self.rule,
            "Threshold": self.threshold,
        }
        return notebook_view("OrderSelection", facts, self.table)

    def plot(self, *, axes: AxesLike = None, show: bool = True) -> "Figure":
        """Plot the four criteria, with the recommendation in grey and the spread over splits as bands.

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

        return plot_order(self.table, self.best, self.threshold, axes, show, self.rule)


@mne.verbose
def select_n_components(
    tensors: Tensors,
    candidates: Iterable[int],
    *,
    n_common: Common = None,
    rule: str = "all",
    n_init: int = 5,
    n_splits: int = 5,
    threshold: float | None = None,
    stratify: str | None = None,
    weighting: str | None = "norm",
    signed: str | bool | Sequence[str | int] = "auto",
    peaked: Modes = False,
    shrinkage: str | float = "auto",
    flexibility: str | float | Mapping[str | int, str | float] = 0,
    vary: str = "subject",
    max_shift: Mapping[str | int, float] | None = None,
    sparsity: float | Mapping[str | int, float] = 0,
    smoothness: float | Mapping[str | int, float] = 0,
    rng: Rng = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> OrderSelection:
    """Fit each candidate number of components on one compression, and recommend one.

    The subjects are split into halves, each half is fitted, and their components are matched. A match is the
    product of the columns' correlations over the common modes, so it is near 0 by chance. A component too
    many fits noise, which the halves do not share, or is a copy of another, which does not count.

    Parameters
    ----------
    tensors : GroupTensors | sequence of ndarray
        The blocks.
    candidates : iterable of int
        The numbers to try.
    n_common : int | tuple of int | dict | None
        As in `CoupledNCPD`, but lowered to each candidate. Only common columns can be seen to replicate.
    rule : "all" | "most"
        ``"all"`` recommends the largest candidate whose weakest match reaches ``threshold``, as the median
        over the splits. On real EEG that is often 1 to 3. ``"most"`` recommends the smallest that comes
        less than half a component short of the most distinct matches, and leaves the others to soak up noise.
        Its splits are the same for every seed.
    n_init : int
        The number of starts on all blocks.
    n_splits : int
        The number of splits of the subjects. Under ``"all"``, a candidate in doubt gets up to eight times as
        many. Under ``"most"``, one that can no longer be recommended gets as few as two.
    threshold : float | None
        The least match that counts. ``None`` is 0.8 for ``"all"`` and 0.5 for ``"most"``.
    stratify : str | None
        A metadata column, such as the group, whose proportions the halves keep.
    weighting, signed, peaked, shrinkage, flexibility, vary, max_shift, sparsity, smoothness
        As in `CoupledNCPD`. Of a flexible model, the group's columns are compared.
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

    Examples
    --------
    >>> import mne_coupled_tensor as mct
    >>> blocks, _ = mct.datasets.simulate_coupled_tensors(8, (20, 15, 10), 3, rng=0)
    >>> mct.select_n_components(blocks, [2, 3, 4], rng=0, verbose=False).best
    3
    """
    study = Study.of(tensors)
    ranks = as_candidates(candidates)
    check_option("rule", rule, _RULES)
    threshold = _RULES[rule].threshold if threshold is None else threshold
    check_share("threshold", threshold)
    check_count("n_init", n_init, 2)
    generator = np.random.default_rng(spawn_seeds(rng, 1))
    n_splits = check_count("n_splits", n_splits)
    dealer = generator if rule == "all" else np.random.default_rng(0)
    rounds = [
        [split_halves(study.labels, stratify, dealer) for _ in range(n_splits)]
        for _ in range(_RULES[rule].most_rounds)
    ]
    if any(isinstance(one, Coupling) for one in np.ravel(np.array(n_common, object))):
        raise TypeError(
            "select_n_components couples all blocks alike. Pass n_common as a number for each mode."
        )
    all_ties = [as_ties(rank, lowered(n_common, rank), study) for rank in ranks]
    model = CoupledNCPD(1, signed=signed, shrinkage=shrinkage, weighting=weighting, n_init=n_init, tol=_TOL)
    model.set_params(flexibility=flexibility, vary=vary, max_shift=max_shift)
    model.set_params(peaked=peaked, sparsity=sparsity, smoothness=smoothness)
    scales = study.channel_scales()
    settings = as_settings(model.get_params(), study, all_ties[-1], scales)
    polarity = Polarity.of(study.labels, stratify, settings.constraints)
    with managed_threads():
        blocks = study.inspect(scales, n_jobs, settings.constraints.is_signed)
        assess = partial(_assess, Compressed.of(blocks, all_ties[-1], settings), rounds, polarity, threshold)
        # The slowest go first, so that none is left to run alone at the end.
        jobs = list(zip(all_ties, spawn_seeds(generator, len(ranks))))[::-1]
        n_leaders = _RULES[rule].n_leaders
        rows = list(map_fits(partial(assess, None), jobs[:n_leaders], n_jobs, "Largest candidates"))
        to_beat = max((row["n_replicating"] for row in rows), default=None)
        rows += map_fits(partial(assess, to_beat), jobs[n_leaders:], n_jobs, "Candidates")
    table = pd.DataFrame(rows[::-1], pd.Index(ranks, name="n_components"))
    return OrderSelection(_RULES[rule].recommend(table, threshold), table, threshold, rule)


def as_candidates(candidates: Iterable[int]) -> list[int]:
    """Check and sort the numbers of components to try."""
    ranks = sorted({check_count("Each of the candidates", rank) for rank in candidates})
    if not ranks:
        raise ValueError("candidates is empty. Pass the numbers of components to try, such as range(2, 13).")
    return ranks


def lowered(n_common: Any, rank: int) -> Any:
    """Lower the numbers of common components to a rank. A Coupling stays as it is."""
    if isinstance(n_common, Mapping):
        return {mode: lowered(count, rank) for mode, count in n_common.items()}
    if isinstance(n_common, list | tuple | np.ndarray):
        return [lowered(count, rank) for count in n_common]
    return n_common if n_common is None or isinstance(n_common, Coupling) else min(n_common, rank)


def _largest_that_replicates(table: pd.DataFrame, threshold: float) -> int:
    passing = table.index[table["weakest"] >= threshold]
    if not len(passing):
        warn(
            "At no candidate do all components replicate. Recommending the smallest; try fewer, or more data."
        )
        return int(table.index[0])
    if passing[-1] == table.index[-1]:
        logger.info("The largest candidate still replicates: larger ones may too.")
    return int(passing[-1])


def _with_most_that_replicate(table: pd.DataFrame, threshold: float) -> int:
    counts = table["n_replicating"]
    if counts.max() < _LEAST_GAIN:
        warn("At no candidate does any component replicate. Recommending the smallest; try more data.")
        return int(counts.index[0])
    return next(int(rank) for rank in counts.index if _rivals(counts[rank], counts.max()))


def _rivals(count: float, most: float) -> bool:
    return round(most - count, 9) < _LEAST_GAIN  # Means of counts often tie with the least gain.


class _Rule(NamedTuple):
    recommend: Callable[[pd.DataFrame, float], int]
    threshold: float
    most_rounds: int  # Of splits, while a sign test cannot tell whether the weakest component replicates.
    n_leaders: int  # The largest candidates, whose count of replicating components the others must rival.


_RULES = {
    "all": _Rule(_largest_that_replicates, REPLICATED, 8, 0),
    "most": _Rule(_with_most_that_replicate, REPLICATES, 1, 2),
}


def _assess(
    compressed: Compressed,
    rounds: list[list[list[Array]]],
    polarity: Polarity,
    threshold: float,
    to_beat: float | None,
    job: tuple[Ties, int],
) -> dict[str, float]:
    ties, seed = job
    compressed, rng = compressed.with_ties(ties), np.random.default_rng(seed)
    whole = compressed.fit(spawn_seeds(rng, compressed.settings.n_init), compressed.settings.n_init)
    starts = [_profiles(compressed, solution) for solution, _ in whole]
    is_common = (~ties.leaders.any(2)).any(0)

    # Peaks are moved until no move pays, after which a second start adds little.
    n_starts = 1 if compressed.problem.constraints.peaked_modes else 2
    by_split, counts = [], []
    for splits in rounds:
        for split in splits:
            fits = [compressed.subset(half).fit(spawn_seeds(rng, n_starts), 1)[0][0] for half in split]
            halves = [_profiles(compressed, solution) for solution in fits]
            signs = [polarity.p(own.weights[:, is_common], half) for half, own in zip(split, fits)]
            by_split.append(_matches(*halves))
            counts.append(count_shared(halves, signs, threshold))
            at_best = (sum(counts) + (len(splits) - len(counts)) * ties.rank) / len(splits)
            if to_beat is not None and len(counts) >= _LEAST_SPLITS and not _rivals(at_best, to_beat):
                break
        weakest = np.min(by_split, 1)
        n_passing = int((weakest >= threshold).sum())
        if stats.binom.cdf(min(n_passing, len(weakest) - n_passing), len(weakest), 0.5) < _DOUBT:
            break
    low, median, high = np.quantile(weakest, [0.25, 0.5, 0.75])
    return {
        "fit": whole[0][1],
        "core_consistency": compressed.core_consistency(whole[0][0]),
        "agreement": float(np.mean([_matches(*pair) for pair in combinations(starts, 2)])),
        "replicability": float(np.mean(by_split)),
        "weakest": median,
        "replicability_sd": float(np.mean(by_split, 1).std()),
        "weakest_low": low,
        "weakest_high": high,
        "n_splits": len(weakest),
        "n_replicating": float(np.mean(counts)),
    }


def _profiles(compressed: Compressed, solution: Solution) -> Profiles:
    shared = np.asarray(~compressed.problem.ties.leaders.any(2))
    if not shared.any():
        raise ValueError("Only common components can be seen to replicate. Pass n_common above 0, or None.")
    energy, signed_modes = solution.energy.sum(0) * shared.any(0), compressed.problem.constraints.signed_modes
    profiles = Profiles(
        [solution.groups.get(n, factor)[0] for n, factor in enumerate(solution.factors)],
        shared,
        signed_modes,
        energy == energy.max(),
    )
    return profiles.take(np.flatnonzero(shared.any(0)))


def _matches(first: Profiles, second: Profiles) -> Array:
    resemblance = first.resemblance(second)
    rows, columns = best_match(resemblance)
    return np.where(first.has_copy()[rows] | second.has_copy()[columns], 0, resemblance[rows, columns])
