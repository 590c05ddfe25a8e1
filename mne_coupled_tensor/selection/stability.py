"""Whether a model's components come back from other starts, or from other subjects."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from ..decomposition.problem.coupling import Family, Ties
from ..model.estimator import CoupledNCPD, fitted_of
from ..model.fitted import Fitted
from ..model.fitting import fit_unsorted
from ..model.inputs import Study, Tensors
from ..utils.checks import check_count, check_option, spawn_seeds
from ..utils.html import notebook_view
from ..utils.log import warn
from ..utils.memory import check_memory
from ..utils.parallel import managed_threads, map_fits
from ..utils.types import Array, Rng, Verbose
from ..viz.records import AxesLike
from .matching import Profiles, best_match, cluster_profiles
from .replication import REPLICATES, Polarity, replicates
from .resampling import bootstrap, split_halves, training_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    None: "Agreement between starts",
    "split-half": "Split-half replicability",
    "bootstrap": "Bootstrap",
}
_RECURS = 0.9


@dataclass(frozen=True, repr=False, eq=False)
class Stability:
    """The result of `assess_stability`.

    Attributes
    ----------
    table : pandas.DataFrame
        By common component: its mean ``similarity`` over the runs, their ``sd`` and ``min``, the share of
        runs in which it ``recurs`` with a similarity of 0.9 or more, and the ``stability_index`` of its
        cluster, as in `cluster_runs`. Nonnegative columns have high cosines by chance, so judge by
        ``above_chance``: the mean of the similarity that `select_n_components` uses. After split halves,
        a component ``replicates`` if that reaches ``threshold``, and if its weights, where they may be
        negative, have one sign: in everyone, or in some condition or stratum. That takes a ``p_sign``
        below 0.01 over the number of components.
    similarities : ndarray, shape (n_runs, n_components)
        Each run's product of cosines over the common modes.
    resample : str | None
        What was resampled.
    bands : dict
        For the bootstrap, ``bands[row of the table][mode]`` has the 2.5th and 97.5th percentile of a common
        column, as an array of shape (2, n_rows).
    threshold : float
        The least ``above_chance`` of a component that replicates.
    """

    table: pd.DataFrame
    similarities: Array
    resample: str | None
    bands: dict[int, dict[int, Array]]
    threshold: float = REPLICATES

    def __repr__(self) -> str:
        title, mean = _TITLES[self.resample].lower(), self.table["similarity"].mean()
        means = f"mean similarity {mean:.3f}, above chance {self.table['above_chance'].mean():.3f}"
        return f"<Stability | {title}, {len(self.similarities)} runs: {means}>"

    def _repr_html_(self) -> str:
        facts = {"Check": _TITLES[self.resample], "Runs": len(self.similarities)}
        return notebook_view("Stability", facts, self.table)

    def plot(self, *, axes: AxesLike = None, show: bool = True) -> "Figure":
        """Plot each run's similarity, by component.

        Parameters
        ----------
        axes : matplotlib.axes.Axes | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..viz.selection import plot_stability

        return plot_stability(
            self.table["above_chance"], self.similarities, _TITLES[self.resample], axes, show
        )


@mne.verbose
def assess_stability(
    model: CoupledNCPD,
    tensors: Tensors,
    *,
    n_runs: int = 20,
    resample: str | None = None,
    stratify: str | None = None,
    rng: Rng = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Stability:
    """Fit the model again and again, and see whether each common component comes back.

    Agreement between starts shows that the solver is steady. Only resampling shows that a component would
    replicate in other people.

    Parameters
    ----------
    model : CoupledNCPD
        The fitted model, whose options the runs take.
    tensors : GroupTensors | sequence of ndarray
        What it was fitted to.
    n_runs : int
        The number of starts, splits or bootstrap samples. Bands need a hundred or more.
    resample : "split-half" | "bootstrap" | None
        ``None`` compares single new starts with the model. ``"split-half"`` compares two halves of the
        subjects with each other. ``"bootstrap"`` draws subjects with replacement and compares with the
        model. A subject's blocks stay together.
    stratify : str | None
        A metadata column, such as the group, whose proportions each resample keeps.
    rng : int | numpy.random.Generator | None
        The seed. ``None`` takes the model's, if that is a number.
    n_jobs : int | None
        How many fits to run at once, through joblib. It does not change the result.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    Stability
        Its ``table``, ``plot()`` and ``bands``.

    Examples
    --------
    >>> import mne_coupled_tensor as mct
    >>> blocks, _ = mct.datasets.simulate_coupled_tensors(8, (20, 15, 10), 3, rng=0)
    >>> model = mct.CoupledNCPD(3, rng=0, verbose=False).fit(blocks)
    >>> stability = mct.assess_stability(model, blocks, n_runs=3, resample="split-half", rng=0, verbose=False)
    >>> stability.table["above_chance"].round(1).tolist()
    [1.0, 1.0, 1.0]
    """
    fitted, study = fitted_of(model), training_study(model, tensors)
    resample = resample.replace("_", "-") if isinstance(resample, str) else resample
    check_option("resample", resample, _TITLES)
    reference = Profiles.of(fitted)
    rng = [model.rng, 1] if rng is None and isinstance(model.rng, int) else rng  # type: ignore[assignment]
    n_pooled = check_count("n_runs", n_runs) * len(fitted.common) * (2 if resample == "split-half" else 1)
    check_memory(8 * (fitted.order + 1) * n_pooled**2, f"Comparing {n_runs=}", "Use fewer runs.")
    jobs = []
    for seed in spawn_seeds(rng, n_runs):
        generator, samples = np.random.default_rng(seed), [np.arange(len(study.blocks))]
        if resample == "split-half":
            samples = split_halves(fitted.labels, stratify, generator)
        elif resample == "bootstrap":
            samples = [bootstrap(fitted.labels, stratify, generator)]
        jobs += list(zip(samples, spawn_seeds(generator, len(samples))))
    params = model.get_params() | {"n_jobs": None, "n_init": model.n_init if resample else 1}
    params["init"] = model.init if isinstance(model.init, str) else "auto"
    if fitted.peaked_modes:  # They are moved until no move pays, after which further starts add little.
        params["n_init"] = 1
    if resample is None and fitted.peaked_modes and params["init"] == "auto":  # Those starts never differ.
        params["init"] = "matched" if fitted.ties.is_partial else "random"
    refit = partial(_refit, params, study, fitted.ties, fitted.common, reference, fitted.scales)
    with managed_threads():
        runs, converged = zip(*map_fits(refit, jobs, model.n_jobs if n_jobs is None else n_jobs, "Refitting"))
    if not all(converged):
        warn(f"{converged.count(False)} of {len(runs)} fits stopped at max_iter={model.max_iter}. Raise it.")

    pairs = zip(runs[::2], runs[1::2]) if resample == "split-half" else ((reference, run) for run in runs)
    similarities, above_chance = np.stack([_paired_similarity(*pair) for pair in pairs], 1)
    by_run = pd.DataFrame(similarities)
    clusters, indices = cluster_profiles([reference, *runs])
    index_of = {item: index for items, index in zip(clusters, indices) for item in items}
    table = pd.DataFrame({"similarity": by_run.mean(), "sd": by_run.std(), "min": by_run.min()})
    table = table.assign(recurs=(by_run >= _RECURS).mean(), stability_index=table.index.map(index_of))
    table["above_chance"] = pd.DataFrame(above_chance).mean()
    if resample == "split-half":
        p = Polarity.of(fitted.labels, stratify, fitted.constraints).p(_relative_weights(fitted))
        table["replicates"] = replicates(table["above_chance"].to_numpy(), p)
        if fitted.constraints.signed_weights:
            table["p_sign"] = p
    table.index = pd.Index([family.component for family in fitted.common], name="component")
    return Stability(table, similarities, resample, _bands(fitted, runs) if resample == "bootstrap" else {})


def _relative_weights(fitted: Fitted) -> Array:
    """Return the (block, common component) weights of unit-norm blocks, with NaN where a block lacks one."""
    weights = np.full((len(fitted.factors), len(fitted.common)), np.nan)
    for position, (component, blocks) in enumerate(fitted.common):
        signs = np.sign([fitted.weights[block][component] for block in blocks])
        weights[list(blocks), position] = signs * np.sqrt(fitted.explained[list(blocks), component])
    return weights


def _refit(
    params: dict[str, Any],
    study: Study,
    ties: Ties,
    families: list[Family],
    reference: Profiles,
    scales: Array | None,
    job: tuple[Array, int],
) -> tuple[Profiles, bool]:
    """Fit a sample of the blocks, and put its components in the order of the reference's."""
    blocks, seed = job
    fitted = fit_unsorted(params | {"rng": seed}, study.subset(blocks), ties.subset(blocks), scales)
    drawn = [Family(k, tuple(np.flatnonzero(np.isin(blocks, own)).tolist())) for k, own in families]
    present = np.flatnonzero([len(family.blocks) > 0 for family in drawn])
    found = Profiles.of(fitted, [drawn[n] for n in present])
    # A component of the patients cannot stand for one of the controls.
    owners = pd.factorize(pd.Series([families[n].blocks for n in present]))[0]
    similarity = np.where(owners[:, None] == owners, reference.take(present).similarity(found), -len(present))
    matched = found.take(best_match(similarity)[1])
    columns = [np.full_like(own, np.nan) for own in reference.columns]
    for all_rows, rows in zip(columns, matched.columns):
        all_rows[present, : rows.shape[1]] = rows
    return reference._replace(columns=columns), fitted.converged


def _paired_similarity(first: Profiles, second: Profiles) -> Array:
    absent = np.isnan(first.columns[0]).all(1) | np.isnan(second.columns[0]).all(1)
    measures = first.similarity(second).diagonal(), first.resemblance(second).diagonal()
    return np.where(absent, np.nan, measures)


def _bands(fitted: Fitted, runs: tuple[Profiles, ...]) -> dict[int, dict[int, Array]]:
    bands: dict[int, dict[int, Array]] = {row: {} for row in range(len(fitted.common))}
    for row, family in enumerate(fitted.common):
        for mode in fitted.ties.modes_of(*family):
            columns = np.array([run.columns[mode][row] for run in runs])
            columns *= np.copysign(1, np.nansum(columns * fitted.profile(family, mode), 1, keepdims=True))
            if mode == 0 and fitted.scales is not None:
                columns = columns * fitted.scales
                columns /= np.sqrt(np.nansum(columns**2, 1, keepdims=True)).clip(1e-300)
            bands[row][mode] = pd.DataFrame(columns).quantile([0.025, 0.975]).to_numpy()
    return bands
