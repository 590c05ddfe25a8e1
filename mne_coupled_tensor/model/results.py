"""The results that a fitted model shows: attributes, tables, MNE objects and figures."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from ..decomposition.solution import rebuild
from ..tensors.labels import complete_metadata
from ..utils.checks import check_count
from ..utils.types import Array
from .fitted import Fitted
from .flags import flags_of
from .views import component_views, space_of, subject_maps


class Results:
    """The half of `CoupledNCPD` that only reads what `fit` left."""

    _state: Fitted

    @property
    def _fitted(self) -> Fitted:
        if not hasattr(self, "_state"):
            raise NotFittedError("This model is not fitted yet. Call fit(tensors) first.")
        return self._state

    @property
    def factors_(self) -> list[list[Array]]:
        """``[block][mode]``: each block's (row, component) unit-norm columns; NaN in unobserved rows."""
        return self._fitted.factors

    @property
    def group_factors_(self) -> list[Array]:
        """``[mode]``: the group's (row, component) columns, as in `summary`; NaN where there is none."""
        fitted, factors = self._fitted, []
        for mode, observed in enumerate(fitted.observed):
            factors.append(np.full((observed.shape[1], len(fitted.common)), np.nan))
            for position, family in enumerate(fitted.common):
                if mode in fitted.ties.modes_of(*family):
                    factors[-1][:, position] = fitted.columns(family, mode)[0]
        return factors

    @property
    def flexibility_(self) -> list[float]:
        """``[mode]``: the flexibility that was used."""
        shapes = self._fitted.differences.shapes
        return [
            shapes[mode].flexibility or 0.0 if mode in shapes else 0.0 for mode in range(self._fitted.order)
        ]

    @property
    def weights_(self) -> Any:
        """``[block]``: each component's weight in the data's units. An array, or a list if ranks differ."""
        return self._fitted.weights

    @property
    def fit_(self) -> float:
        """One minus the relative error on the uncompressed data, averaged over the blocks."""
        return float(self._fitted.block_fit.mean())

    @property
    def block_fit_(self) -> Array:
        """Each block's Fit."""
        return self._fitted.block_fit

    @property
    def step_fits_(self) -> tuple[float, float]:
        """The Fit of the compression to the data, and of the model to the compression."""
        return self._fitted.step_fits

    @property
    def history_(self) -> pd.DataFrame:
        """The best start's iterations: ``stage``, relative ``error``, and ``time`` in seconds."""
        return self._fitted.history

    @property
    def n_iter_(self) -> int:
        """The best start's number of iterations, refinement included."""
        return len(self._fitted.history)

    @property
    def converged_(self) -> bool:
        """Whether ``tol`` stopped the fit, rather than ``max_iter``."""
        return self._fitted.converged

    @property
    def metadata_(self) -> pd.DataFrame:
        """A row for each block. You may add columns."""
        return self._fitted.labels.metadata

    @metadata_.setter
    def metadata_(self, metadata: pd.DataFrame) -> None:
        self._fitted.labels.metadata = complete_metadata(metadata, len(self.factors_))

    @property
    def caveats_(self) -> list[str]:
        """What was warned of when the tensors were computed."""
        return self._fitted.labels.all_caveats

    @property
    def info_(self) -> Any:
        """The channels, or None for plain arrays."""
        return self._fitted.labels.info

    @property
    def freqs_(self) -> Any:
        """The frequencies in Hz, or None for plain arrays."""
        return self._fitted.labels.freqs

    @property
    def times_(self) -> Any:
        """The times in seconds, or None for plain arrays."""
        return self._fitted.labels.times

    def summary(self, *, block: int | str | None = None) -> pd.DataFrame:
        """Describe the common components.

        Parameters
        ----------
        block : int | str | None
            Describe all of this block's components instead.

        Returns
        -------
        pandas.DataFrame
            By component: ``peak_channel``, ``peak_freq`` (but for waveforms) and ``peak_time``, where
            its magnitude is largest. ``share`` is its part of all that the model explains, and adds up to 1
            with the individual components'. ``explained`` is its energy alone, as a share of the data's,
            which leaves out all overlap. The modes that are ``shared``, and by how many blocks, ``n_blocks``.
            ``flags`` names the :ref:`signs of an artifact <flags>` that it shows.
        """
        fitted = self._fitted
        families = fitted.common if block is None else fitted.pick(None, block)
        table = fitted.summary(families, None if block is None else families[0].blocks)
        return table.assign(flags=[flags_of(fitted, family) for family in families])

    def to_data_frame(self) -> pd.DataFrame:
        """Return the weights in long form.

        Returns
        -------
        pandas.DataFrame
            A row for each ``block`` and ``component``: its ``weight``, whether it is ``common``, and the
            block's metadata. A weight is multiplied by the typical size of each individual column, so that
            recordings of different lengths compare. A flexible model adds each subject's peak ``latency`` in
            seconds and ``frequency`` in hertz, which are NaN where the component is faint. For the time
            course of a continuous recording that is its mean magnitude, without masked frames and edges.
        """
        weights, metadata = self._fitted.weight_table(), self.metadata_.reset_index(drop=True)
        for name in self._fitted.measures:
            weights[name] = self._fitted.measure_matrix(name).to_numpy()[
                weights["block"], weights["component"]
            ]
        return weights.merge(metadata, "left", left_on="block", right_index=True, suffixes=(None, "_table"))

    def reconstruct(self, block: int | str, components: Any = None) -> Array:
        """Return the model of a block.

        Parameters
        ----------
        block : int | str
            Its position, or a name or query that matches it alone.
        components : int | array-like of int | None
            The components to add up. ``None`` is all.

        Returns
        -------
        ndarray
            Shaped like the block. A missing slice is filled in where other blocks give its columns.
        """
        position = self._fitted.labels.find(block)
        chosen = (
            [] if np.size(components) == 0 else [f.component for f in self._fitted.pick(components, position)]
        )
        return rebuild(
            self.weights_[position][chosen], [factor[:, chosen] for factor in self.factors_[position]]
        )

    def to_tfr(self, block: int | str, components: Any = None) -> Any:
        """Return the model of a block as one of MNE's TFR objects.

        Parameters
        ----------
        block, components
            As in `reconstruct`.

        Returns
        -------
        mne.time_frequency.AverageTFRArray | mne.time_frequency.RawTFRArray
            The model, in the tensors' units.
        """
        labels = self._fitted.labels
        labels.require_axes("to_tfr")
        return labels.to_tfr(self.reconstruct(block, components), labels.find(block))

    def to_evoked(self, block: int | str, components: Any = None) -> Any:
        """Return the model of a waveform as MNE's Evoked.

        Parameters
        ----------
        block, components
            As in `reconstruct`.

        Returns
        -------
        mne.Evoked
            The model, in the signal's units.
        """
        labels = self._fitted.labels
        labels.require_axes("to_evoked")
        return labels.to_evoked(self.reconstruct(block, components), labels.find(block))

    def to_raw(self, block: int | str) -> mne.io.RawArray:
        """Return a block's time courses, times their weights, to browse or to epoch.

        Parameters
        ----------
        block : int | str
            Its position, or a name or query that matches it alone.

        Returns
        -------
        mne.io.RawArray
            A ``misc`` channel for each component, at the rate of the frames, with the recording's
            annotations. Time zero is the block's first frame, ``times_[0]``. Masked frames are zero, and
            are annotated as ``BAD_masked``.
        """
        labels = self._fitted.labels
        labels.require_axes("to_raw")
        position, sfreq = labels.find(block), labels.info["sfreq"]
        courses = (self.factors_[position][2] * self.weights_[position]).T
        info = mne.create_info([f"CP{component:03d}" for component in range(len(courses))], sfreq, "misc")
        raw = mne.io.RawArray(np.nan_to_num(courses), info, verbose="error")
        spans = [(onset - labels.times[0], *rest) for onset, *rest in labels.annotations[position]]
        changes = np.flatnonzero(np.diff(np.r_[False, np.isnan(courses).any(0), False])).reshape(-1, 2)
        spans += [(start / sfreq, (stop - start) / sfreq, "BAD_masked") for start, stop in changes]
        return raw.set_annotations(mne.Annotations(*zip(*spans)) if spans else None, emit_warning=False)

    def plot_components(
        self,
        picks: Any = None,
        *,
        by: Any = "auto",
        block: int | str | None = None,
        test: pd.DataFrame | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> Any:
        """Plot a row for each component: topomap, spectrum, time course and weights.

        Individual spectra and time courses are thin lines behind their mean, or for continuous data the rows
        of an image. Grey marks the times that the ends of the signal affect. Where subjects have their own
        version of a common column, it is black, and theirs are thin lines in their level's colour, with a
        mean for each level.

        Parameters
        ----------
        picks : int | array-like of int | slice | None
            The components. ``None`` is all the common ones.
        by : str | list of str | None
            The metadata columns that sort the weights. ``"auto"`` is the test's, or else ``group`` and
            ``condition`` where they vary.
        block : int | str | None
            Show this block's own columns, its individual components included.
        test : pandas.DataFrame | None
            A result of `compare_weights`, to write over the weights. A test of latencies or frequencies is
            drawn over those instead.
        axes : array-like of matplotlib.axes.Axes | None
            Four for each component, or three for waveforms, which have no spectrum.
        show : bool
            Whether to show the figure.

        Returns
        -------
        matplotlib.figure.Figure | list of matplotlib.figure.Figure
            A list if there are more than 12 components.
        """
        from ..viz.components import plot_components

        views, label = component_views(self._fitted, self._fitted.pick(picks, block), by, test)
        return plot_components(views, space_of(self._fitted), label, axes, show)

    def plot_properties(
        self,
        picks: Any = None,
        *,
        by: Any = "auto",
        block: int | str | None = None,
        test: pd.DataFrame | None = None,
        stability: Any = None,
        axes: Any = None,
        show: bool = True,
    ) -> list[Any]:
        """Plot components in detail, with their time-frequency image and the spread of their maps.

        Parameters
        ----------
        picks : int | array-like of int | slice | None
            The components. ``None`` is the first five.
        by, block, test
            As in `plot_components`.
        stability : Stability | None
            A bootstrap from `assess_stability`, whose bands are drawn.
        axes : array-like of matplotlib.axes.Axes | None
            Four, for the map, spectrum, time course and weights of one component; three for waveforms.
        show : bool
            Whether to show the figures.

        Returns
        -------
        list of matplotlib.figure.Figure
            One for each component.
        """
        from ..viz.components import plot_properties

        if stability is not None and not stability.bands:
            raise ValueError(
                "Only the bootstrap gives bands. Use assess_stability(..., resample='bootstrap')."
            )
        families = self._fitted.pick(slice(5) if picks is None else picks, block)
        views, label = component_views(self._fitted, families, by, test, stability and stability.bands)
        return plot_properties(views, space_of(self._fitted), label, axes, show)

    def plot_weights(
        self,
        picks: Any = None,
        *,
        by: Any = "auto",
        measure: str | None = None,
        test: pd.DataFrame | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> Any:
        """Plot each subject's weight, with the mean and its 95 % interval for each level.

        Parameters
        ----------
        picks, by, test
            As in `plot_components`. A numeric ``by`` with many values gives a scatter plot.
        measure : "weight" | "latency" | "frequency" | None
            What to plot, as in `compare_weights`. ``None`` is the test's, or else the weight.
        axes : matplotlib.axes.Axes | array-like of matplotlib.axes.Axes | None
            One for each component.
        show : bool
            Whether to show the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..viz.components import plot_weights

        views, label = component_views(self._fitted, self._fitted.pick(picks), by, test, measure=measure)
        return plot_weights(views, label, axes, show)

    def plot_subjects(self, component: int, *, by: Any = "auto", show: bool = True) -> list[Any]:
        """Plot each subject's own map of a component, beside the common one.

        The maps need ``flexibility``, or to be individual, and are then beside their mean. Where a subject's
        blocks do not share a map, each block's is drawn. A flexible map is drawn towards the common one, the
        more so the weaker the component is in that subject.

        Parameters
        ----------
        component : int
            A common component.
        by : str | list of str | None
            The metadata columns that sort the maps and colour their names, as in `plot_components`.
        show : bool
            Whether to show the figures.

        Returns
        -------
        list of matplotlib.figure.Figure
            The pages, of up to 30 maps.
        """
        from ..viz.subjects import plot_subjects

        fitted = self._fitted
        fitted.labels.require_axes("plot_subjects")
        families = fitted.pick(check_count("component", component, 0))
        return plot_subjects(
            [subject_maps(fitted, family, by) for family in families], space_of(fitted), show
        )

    def plot_fit(self, *, axes: Any = None, show: bool = True) -> Any:
        """Plot the convergence, and each block's Fit with the outliers named.

        Parameters
        ----------
        axes : array-like of matplotlib.axes.Axes | None
            Two axes.
        show : bool
            Whether to show the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..viz.components import plot_fit

        return plot_fit(self.history_, self._fitted.block_table(), axes, show)
