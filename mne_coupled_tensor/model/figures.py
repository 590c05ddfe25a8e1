"""The methods that plot a fitted model."""

from typing import Any

import pandas as pd

from ..utils.checks import check_count
from .attributes import Attributes
from .views import component_views, space_of, subject_maps


class Figures(Attributes):
    """Each method hands plain records to ``viz``, and only then imports Matplotlib."""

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
        from ..viz.fit import plot_fit

        return plot_fit(self.history_, self._fitted.block_table(), axes, show)
