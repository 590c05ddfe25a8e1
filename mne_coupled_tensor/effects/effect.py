"""What `find_effect` found: whether, when, where and how much."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..design.contrasts import Design
from ..model.estimator import CoupledNCPD
from ..model.fitted import Components
from ..recordings.channels import Picks
from ..tensors.labels import Labels
from ..utils.checks import check_option, listing
from ..utils.html import notebook_view
from ..utils.types import Array
from ..viz.records import AxesLike
from .inference.verdict import ALPHA, Verdict, join_families
from .inference.views import VIEWS
from .inference.windows import Windows, window_table
from .output import flat_tables, pattern_figure, sentences, summary_figure
from .pattern_table import Description
from .reduction import Scale
from .sizes.power import power_table
from .sizes.regions import Region, difference_unit, planned_table, region_table, value_table
from .sizes.sample import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Effect:
    """The result of `find_effect`. See :doc:`/effects` for what each part licenses.

    It keeps a reference to the tensors' blocks, which `measure`, `plot_summary` and `follow_ups` read.
    """

    _description: Description
    _verdict: Verdict
    _sample: Sample
    _study: Labels  # With the levels that were not tested too, so that each keeps its colour.
    _views: Array
    _windows: Windows
    _regions: list[Region]  # Without an effect, the one that came closest.
    _follow_up: Callable[[], dict[str, "Effect"]]

    @property
    def p(self) -> float:
        """The overall p-value. If it is small, there is an effect somewhere."""
        return self._verdict.p

    @property
    def p_corrected(self) -> float:
        """The overall p, corrected over the ``n_measures`` that `analyze` tested. Otherwise it is ``p``."""
        return self._verdict.p_corrected

    @property
    def is_significant(self) -> bool:
        """Whether ``p_corrected`` is below 0.05."""
        return self._verdict.is_significant

    @cached_property
    def windows(self) -> pd.DataFrame:
        """The smallest windows that are shown to hold an effect, the earliest first.

        Each has ``tmin``, ``tmax``, ``fmin`` and ``fmax``, widened by the reach of the filter or wavelet, and
        ``p_corrected``. The chance that any is false is 5 %, whatever is true elsewhere.
        """
        return window_table(self._windows.rows, self._verdict.p_by_window, self._sample.labels)

    @cached_property
    def regions(self) -> pd.DataFrame:
        """A row for each separate stretch of the effect; none without an effect.

        The largest ``d`` is first, unless it may be blinks and another may not.
        It has the ``channels``, ``tmin``, ``tmax``, ``fmin`` and ``fmax``; the ``contrast`` and its
        ``difference``, with the 95 % interval ``ci_low`` to ``ci_high``, in ``unit``; Cohen's ``d``;
        ``n_subjects``; and each level's ``mean[level]``. Each subject is measured where the others show the
        effect. ``plain_difference`` and ``plain_d`` have everyone at the named place, whose choice inflates
        them.
        """
        return region_table(self._sample, self._found)

    @cached_property
    def values(self) -> pd.DataFrame:
        """The ``value`` of each ``region``, ``subject`` and ``level``, from which ``regions`` is made."""
        return value_table(self._sample, self._found)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The patterns, by their ``share`` of the scores' statistic, which is NaN without an effect.

        Each has its ``peak_channel``, ``peak_freq`` and ``peak_time``; ``t`` (or ``F``) and the ``direction``
        at that peak; ``p_corrected``; and whether it is ``stable``, recurring in both halves of the subjects.
        """
        return self._description.table(self._verdict)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """How much of each of the ``model``'s patterns is in each subject's contrasts, without covariates."""
        return self._description.scores()

    @property
    def model(self) -> CoupledNCPD:
        """The model of the subjects' contrasts. A map that has signs points the way of the effect."""
        return self._description.model

    @cached_property
    def observed(self) -> Any:
        """The mean difference or the slope, as Evoked, AverageTFR or Spectrum.

        It is in the tensors' units, or in dB for the spectra of continuous recordings, which MNE's own plots
        would take for power. With more than two levels, a dict has each level minus their mean.
        """
        return self._description.to_mne(self._description.observed)

    @cached_property
    def modelled(self) -> Any:
        """What the patterns reproduce of ``observed``."""
        return self._description.to_mne(self._description.modelled)

    @cached_property
    def means(self) -> dict[str, Array]:
        """Each level's (channel, frequency, time) mean, in ``units``."""
        return self._sample.means()

    @property
    def units(self) -> list[str]:
        """Each channel's unit in ``means`` and in ``values``."""
        return [unit for unit, _ in self._sample.units]

    @cached_property
    def hues(self) -> dict[str, int]:
        """The number of each level's colour."""
        return dict(summary_figure.styles(self._sample.cells, self._study)["hue"].items())

    @property
    def sides(self) -> list[tuple[str, str] | None]:
        """For each region, the two levels whose plain difference it gives, if it does."""
        return [region.contrast.sides for region in self._found]

    @cached_property
    def may_be_eyes(self) -> list[bool]:
        """For each region, whether it lies where blinks do, and is as slow."""
        return [region.place.may_be_eyes(self._sample.labels) for region in self._found]

    @property
    def views(self) -> pd.Series:
        """How far each view's statistic stands out among its permutations, in standard deviations."""
        return pd.Series(self._views, VIEWS, name="z")

    @property
    def design(self) -> Design:
        """What was tested. It reads well as a string."""
        return self._sample.design

    @property
    def scale(self) -> Scale:
        """The root or logarithm that was taken of the values before the test."""
        return self._sample.scale

    @property
    def n_subjects(self) -> int:
        """How many subjects took part."""
        return len(self.design.subjects)

    @property
    def n_permutations(self) -> int:
        """How many permutations were used."""
        return self._verdict.n_permutations

    @property
    def is_exhaustive(self) -> bool:
        """Whether those are all that there are."""
        return self._verdict.is_exhaustive

    @property
    def least_p(self) -> float:
        """The smallest p that they allow."""
        return self._verdict.least_p

    @property
    def n_windows(self) -> int:
        """How many windows were scanned."""
        return len(self._windows.rows)

    @property
    def n_measures(self) -> int:
        """How many tests ``p_corrected`` allows for."""
        return self._verdict.family.size

    @property
    def caveats(self) -> list[str]:
        """What was warned of, for the tensors and for this test."""
        return self.model.caveats_

    @property
    def _found(self) -> list[Region]:
        if not self.is_significant:
            return []
        is_shown = ((self._verdict.p_by_window[own] < ALPHA).any() for own in self._windows.by_region)
        return list(compress(self._regions, is_shown)) or self._regions[:1]

    def _region(self, number: int) -> Region:
        regions = self._found or self._regions[:1]
        if number not in range(len(regions)):
            raise ValueError(f"region is {number!r}. Use one of: {listing(range(len(regions)))}.")
        return regions[int(number)]

    def measure(
        self,
        picks: Picks,
        *,
        tmin: float | None = None,
        tmax: float | None = None,
        fmin: float | None = None,
        fmax: float | None = None,
    ) -> pd.DataFrame:
        """Test the mean of a region that was chosen before the data were seen.

        Parameters
        ----------
        picks : str | list of str | array-like of int
            Channels of one type; or connections, as ``"Fz-Pz"`` or ``[("Fz", "Pz")]``.
        tmin, tmax, fmin, fmax : float | None
            The limits in seconds and hertz, which are included. Times go to the nearest frame, as in MNE's
            ``crop``. ``None`` is the end of the data.

        Returns
        -------
        pandas.DataFrame
            A row like those of ``regions``, with the ``t``, ``df`` and ``p`` of a paired t test, Welch's test
            or a regression. With more than two levels, each pair has a row. Nothing is corrected.
        """
        return planned_table(self._sample, self._sample.place(picks, (tmin, tmax), (fmin, fmax)))

    def power(self, n: int | Sequence[int] | Array | None = None, *, region: int = 0) -> pd.DataFrame:
        """Plan a study that tests one region alone, two-sided at 0.05.

        Parameters
        ----------
        n : int | array-like of int | None
            Numbers of subjects in all, with groups in this study's proportions. ``None`` is this study's.
        region : int
            The row of ``regions``.

        Returns
        -------
        pandas.DataFrame
            By ``n_subjects``: the ``power`` at the region's ``d``, and ``power_low`` at ``d_low``, the end of
            its interval that is nearer zero; all NaN without an effect. ``detectable_d`` is what such a test
            finds with 80 % power, and ``detectable_difference`` is the same in ``unit``, at the spread of the
            region, or of the one that came closest.
        """
        chosen = self._region(region)
        unit = difference_unit(self._sample, chosen.place)
        return power_table(chosen, n, self.is_significant).assign(unit=unit)

    @cached_property
    def _followed(self) -> dict[str, "Effect"]:
        return self._follow_up() if self.is_significant else {}

    @cached_property
    def follow_ups(self) -> pd.DataFrame:
        """The pairs of a significant factor, or the simple effects of a significant interaction.

        Each ``comparison`` has its own overall ``p``, ``p_corrected`` over all of them, and its first region
        if it is significant. They are tested when they are first asked for.
        """
        return flat_tables.follow_up_table(
            {name: (own.p, own.p_corrected, own.regions) for name, own in self._followed.items()}
        )

    def follow_up(self, comparison: str) -> "Effect":
        """Return one of the ``follow_ups`` in full.

        Parameters
        ----------
        comparison : str
            Its name there.

        Returns
        -------
        Effect
            With its own windows, regions and figures.
        """
        if not self._followed:
            raise ValueError("There are no follow-ups. They take a significant interaction, or three levels.")
        check_option("comparison", comparison, list(self._followed))
        return self._followed[comparison]

    def to_data_frame(self, kind: str | None = None) -> pd.DataFrame:
        """Return the results as a flat table.

        Parameters
        ----------
        kind : str | None
            ``"windows"``, ``"regions"``, ``"values"`` or ``"follow_ups"``; or the patterns' ``"maps"`` or
            ``"curves"``. ``None`` stacks them all, and tells them apart in the column ``kind``.

        Returns
        -------
        pandas.DataFrame
            The table.
        """
        kinds: dict[str, Callable[[], pd.DataFrame]] = {
            "windows": self.windows.copy,
            "regions": lambda: flat_tables.flattened(self.regions),
            "values": self.values.copy,
            "maps": lambda: flat_tables.map_table(self._description),
            "curves": lambda: flat_tables.curve_table(self._description),
            "follow_ups": lambda: flat_tables.flattened(self.follow_ups),
        }
        check_option("kind", kind, [None, *kinds])
        return kinds[kind]() if kind else flat_tables.stacked({name: make() for name, make in kinds.items()})

    def summary(self) -> str:
        """Say what was tested, what was found, and what that licenses.

        Returns
        -------
        str
            A few sentences.
        """
        return f"{sentences.headline(self.design, self._verdict)}. {self._meaning()}"

    def _meaning(self) -> str:
        if not self.is_significant:
            return sentences.absence(self.power().iloc[0])
        return sentences.presence(self.design, self.regions, self.windows, self._sample.labels)

    def plot_summary(self, region: int = 0, *, axes: AxesLike = None, show: bool = True) -> "Figure":
        """Plot a region as an ERP paper does: the levels, their difference, its map, and each subject.

        Parameters
        ----------
        region : int
            The row of ``regions``. Without an effect, the figure shows the region that came closest.
        axes : sequence of matplotlib.axes.Axes | None
            Four axes for these panels, in that order. They get no caption.
        show : bool
            Whether to show the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..viz.summary import plot_summary

        record = summary_figure.summary_of(
            self._sample, self._region(region), self._description, self.windows, self._verdict, self._study
        )
        return plot_summary(record, axes, show)

    def plot(self, picks: Components = None, *, show: bool = True) -> "Figure":
        """Plot the observed effect beside the modelled one, then each pattern that carries it.

        Parameters
        ----------
        picks : int | array-like of int | None
            The patterns. ``None`` is the largest that together hold four fifths of the statistic, and any
            other that is significant.
        show : bool
            Whether to show the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..viz.effect import plot_effect

        records = pattern_figure.patterns_of(
            self._sample, self._description, self._verdict, self._study, picks
        )
        return plot_effect(*records, show)

    def __repr__(self) -> str:
        return f"<Effect | {sentences.headline(self.design, self._verdict)}>"

    def _repr_html_(self) -> str:
        reading = {"Meaning": self._meaning(), "Caveats": " ".join(self.caveats) or "none"}
        shown = flat_tables.flattened(self.regions).set_index("region") if self.is_significant else self.table
        return notebook_view("Effect", sentences.facts(self.design, self._verdict) | reading, shown)


def corrected_together(effects: Sequence[Effect]) -> list[Effect]:
    """Correct effects over one another by Holm's method, unless they were tested together."""
    verdicts = join_families([effect._verdict for effect in effects])
    return [
        effect if verdict is effect._verdict else replace(effect, _verdict=verdict)
        for effect, verdict in zip(effects, verdicts)
    ]
