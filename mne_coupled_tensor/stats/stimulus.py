"""Which components follow a stimulus."""

from collections.abc import Sequence
from itertools import product
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ..model.estimator import CoupledNCPD, fitted_of
from ..utils.checks import check_count, check_option, check_share, listing, spawn_seeds
from ..utils.log import progress, warn
from ..utils.types import Array, Rng
from .design import chosen_blocks
from .features import Stimulus, as_table
from .frames import Pairing, pair
from .surrogates import Null, correlate, null_correlations
from .weights import testable_weights


def correlate_stimulus(
    model: CoupledNCPD,
    features: Any,
    *,
    sfreq: Any,
    tmin: Any = 0.0,
    lags: Sequence[float] | Array | float = 0.0,
    query: str | None = None,
    level: str = "block",
    null: str = "shift",
    n_surrogates: int = 5000,
    correction: str | None = "max",
    alpha: float = 0.05,
    rng: Rng = None,
) -> pd.DataFrame:
    """Correlate the components' time courses with the features of a stimulus.

    The features are low-passed and brought to the frames' times. Only frames that both cover count, and
    masked frames do not. The test is two-sided, against surrogates with the features' own autocorrelation.

    Parameters
    ----------
    model : CoupledNCPD
        A model of continuous recordings.
    features : ndarray | pandas.DataFrame | path-like | dict
        A row for each sample and a column for each feature; a rising ``time`` or ``onset`` is ignored. A dict
        gives each subject its own, as ``{subject: features}`` or ``{subject: {condition: features}}``.
    sfreq : float | dict
        The features' rate in Hz.
    tmin : float | dict
        The time of their first sample, in seconds from the start of the recording.
    lags : float | array-like
        Delays of the EEG behind the stimulus to try, in seconds. The strongest is reported.
    query : str | None
        Use only these blocks.
    level : "block" | "group"
        Test each block, or the mean Fisher z over the subjects for each common component.
    null : "shift" | "phase"
        Shift the features circularly, or randomise their phases.
    n_surrogates : int
        The number of surrogates. There are no more shifts than frames.
    correction : "max" | None
        ``"max"`` holds the error rate over a block's components, features and lags, by the largest
        correlation in each surrogate. ``None``, with ``null="phase"``, is the threshold of the source papers.
    alpha : float
        The level of ``significant``.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    pandas.DataFrame
        A row for each ``block`` (with its ``subject`` and ``condition``), ``component`` and ``feature``:
        ``lag``, ``r``, ``p`` (over the lags), ``p_corrected`` and ``significant``. The group has no blocks.
    """
    fitted, lags = fitted_of(model), np.array(lags, float, ndmin=1)
    check_option("level", level, ("block", "group"))
    check_option("null", null, ("shift", "phase"))
    check_option("correction", correction, ("max", None))
    check_count("n_surrogates", n_surrogates)
    check_share("alpha", alpha)
    stimulus = Stimulus(as_table(features) if isinstance(features, str | PathLike) else features, sfreq, tmin)
    blocks = chosen_blocks(fitted.labels, query)
    pairings = [pair(fitted, stimulus, block, lags) for block in blocks]
    longest = max(len(pairing.times) for pairing in pairings)
    draw = Null.draw(null, n_surrogates, longest, spawn_seeds(rng, 1)[0])
    if 1 / (len(draw) + 1) > alpha:
        warn(
            f"With {len(draw)} surrogates no p can reach {alpha:g}. Use more, or null='phase' for short data."
        )

    def observed_and_null(pairing: Pairing) -> tuple[Array, Array]:
        arguments = pairing.courses, pairing.features, pairing.valid
        return correlate(*arguments), null_correlations(*arguments, draw)

    results = map(observed_and_null, progress(pairings, "Correlating"))
    if level == "block":
        tables = [
            _test(*result, pairing.names, lags, correction) for result, pairing in zip(results, pairings)
        ]
        table = pd.concat(tables, keys=blocks, names=["block"]).reset_index(0).reset_index(drop=True)
        for position, name in enumerate(("subject", "condition"), 1):
            table.insert(position, name, fitted.labels.column(name)[table["block"]].to_numpy())
    else:
        if any(pairing.names != pairings[0].names for pairing in pairings):
            raise ValueError("A group test needs the same feature names for everyone. Rename their columns.")
        components = testable_weights(fitted, blocks).columns
        subjects = fitted.labels.column("subject")[blocks]
        shares = 1 / subjects.map(subjects.value_counts()).to_numpy(float) / subjects.nunique()
        totals: list[Any] = [0, 0]
        for share, result in zip(shares, results):
            totals = [z + share * np.arctanh(0.999999 * r[..., components]) for z, r in zip(totals, result)]
        table = _test(np.tanh(totals[0]), np.tanh(totals[1]), pairings[0].names, lags, correction)
        table["component"] = components[table["component"]]
    return table.assign(significant=table["p_corrected"] <= alpha)


def _test(
    observed: Array, null: Array, names: list[Any], lags: Array, correction: str | None
) -> pd.DataFrame:
    """Test (feature, lag, component) correlations against those of the surrogates."""
    best = np.abs(observed).argmax(1)
    r = np.take_along_axis(observed, best[:, None], 1)[:, 0]
    # The surrogates are in single precision, and one that equals the data must count.
    sizes, reached = np.abs(null).max(2), np.abs(r) - 1e-6
    p = (1 + (sizes >= reached).sum(0)) / (1 + len(null))
    largest = (1 + (sizes.max((1, 2), keepdims=True) >= reached).sum(0)) / (1 + len(null))
    table = pd.DataFrame(product(range(r.shape[1]), names), columns=["component", "feature"])
    columns = {"lag": lags[best], "r": r, "p": p, "p_corrected": largest if correction else p}
    return table.assign(**{name: values.T.ravel() for name, values in columns.items()})


def plot_stimulus(
    model: CoupledNCPD,
    features: Any,
    *,
    block: int | str,
    component: int,
    feature: Any = None,
    sfreq: Any,
    tmin: Any = 0.0,
    lag: float = 0.0,
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Plot a component's time course over a feature.

    Parameters
    ----------
    model, features, sfreq, tmin
        As in `correlate_stimulus`.
    block : int | str
        Its position, or a name or query that matches it alone.
    component : int
        The component.
    feature : str | int | None
        The feature's name. ``None`` is the one that correlates most.
    lag : float
        Delay the feature by so many seconds.
    axes : matplotlib.axes.Axes | None
        Where to draw.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    from ..viz.clusters import plot_over_feature

    fitted = fitted_of(model)
    (position,) = fitted.pick(component, block)[0].blocks
    pairing = pair(fitted, Stimulus(features, sfreq, tmin), position, np.array([lag]))
    r = correlate(pairing.courses, pairing.features, pairing.valid)[:, 0, component]
    if feature is not None and feature not in pairing.names:
        raise ValueError(f"There is no feature {feature!r}. Use one of: {listing(pairing.names)}.")
    row = int(np.abs(r).argmax()) if feature is None else pairing.names.index(feature)
    course = np.where(pairing.valid, pairing.courses[component], np.nan)
    curves = {str(pairing.names[row]): pairing.features[row, 0], f"Component {component}": course}
    return plot_over_feature(
        pairing.times, curves, f"{fitted.labels.names[position]}: r = {r[row]:.2f}", axes, show
    )
