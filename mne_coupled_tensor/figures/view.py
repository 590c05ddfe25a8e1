"""A fitted model as the plain records that the figures take."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..decomposition.problem.coupling import Family
from ..decomposition.signs import peak_signs
from ..design.columns import as_factor
from ..design.grouping import (
    By,
    crossed,
    design_columns,
    factors_of,
    grouping,
    is_auto,
    variables_of,
    varying_within,
)
from ..model.fitted import MEASURES, Fitted
from ..model.summary.amplitudes import peak_of, points_down
from ..model.summary.names import name_of
from ..model.summary.outliers import cells_of, extreme_weights, poor_fits
from ..utils.checks import check_option, listing
from ..utils.types import Array
from ..viz.records import Caption, Component, Dots, Space, SubjectMaps, Versions
from .annotations import TestTable
from .dot_layout import Layout

NOT_REPLICATED = "does not replicate"
_QUANTITIES = {"latency": ("Latency", "s"), "frequency": ("Peak frequency", "Hz")}


def space_of(fitted: Fitted) -> Space:
    """Describe the modes' rows."""
    labels, measure = fitted.labels, fitted.labels.measure
    return Space(
        info=labels.info,
        freqs=labels.freqs,
        times=labels.times,
        continuous=labels.continuous,
        span=measure.span,
        edges=measure.edges,
        signed_modes=fitted.constraints.signed_modes,
        idle_modes=measure.idle_modes,
    )


def upright(fitted: Fitted, family: Family, mode: int) -> float:
    """Return the sign with which to draw a column, so that a negativity is blue and points down.

    The model holds a component's sign once: in its map, its time course or its weights.
    """
    is_field = mode == 0 and 0 in fitted.constraints.signed_modes
    is_wave = mode == 2 and mode in fitted.peaked_modes
    if fitted.labels.info is None or not (is_field or is_wave):
        return 1.0
    return float(peak_signs(fitted.profile(family, mode))) * (-1 if points_down(fitted, family) else 1)


@dataclass(frozen=True)
class View:
    """A model's blocks, sorted by some of their metadata or by what a test compared."""

    fitted: Fitted
    variables: pd.DataFrame  # Has a row for each block that is drawn.
    shown: list[str]
    measure: str
    test: TestTable | None
    follows_test: bool

    @classmethod
    def of(
        cls,
        fitted: Fitted,
        by: By,
        table: pd.DataFrame | None = None,
        term: str | None = None,
        measure: str | None = None,
    ) -> "View":
        """Take the arguments of a plotting method."""
        labels = fitted.labels
        test = TestTable.of(labels, table, term)
        measure = _chosen_measure(measure, test)
        if test is not None and test.shown and (is_auto(by) or grouping(labels, by) == test.shown):
            return cls(fitted, test.variables, test.shown, measure, test, True)
        variables = variables_of(labels, grouping(labels, by))
        if is_auto(by) and measure != "weight" and fitted.vary == "subject":
            variables = variables.drop(columns=varying_within(variables, labels.column("subject")))
        if test is not None:
            variables = variables.loc[test.variables.index]
        return cls(fitted, variables, list(variables), measure, test, False)

    @cached_property
    def _subjects(self) -> pd.Series:
        return self.fitted.labels.column("subject").map(str)

    @cached_property
    def _names(self) -> pd.Series:
        return pd.Series(self.fitted.labels.names)

    @cached_property
    def values(self) -> pd.DataFrame:
        """The (block, component) values of the measure."""
        return self.fitted.measure_matrix(self.measure)

    @cached_property
    def _layout(self) -> Layout:
        lay_out = partial(Layout.of, self._subjects, self.variables, self.shown, study=self.fitted.labels)
        if self.test is None or not self.follows_test:
            return lay_out()
        return lay_out(order=self.test.order, is_interaction=self.test.is_interaction)

    @cached_property
    def _factors(self) -> pd.DataFrame:
        return self.variables[factors_of(self.variables[self.shown])]

    @cached_property
    def _cells(self) -> pd.Series:
        """Each block's peers. The levels that a figure sets apart are no outliers of each other."""
        apart = [name for name in self._factors if name in self.fitted.labels.metadata]
        return cells_of(self.fitted, list(dict.fromkeys([*design_columns(self.fitted.labels), *apart])))

    def caption(self) -> Caption:
        """Say which test and which blocks a figure shows."""
        if self.test is None:
            return Caption(note=self._averaging())
        blocks, metadata = self.variables.index, self.fitted.labels.metadata.reset_index(drop=True)
        count = f"All {len(blocks)}" if len(blocks) == len(metadata) else f"{len(blocks)} of {len(metadata)}"
        which = f"{count} blocks, from {self._subjects[blocks].nunique()} subjects"
        if query := self.test.attrs.get("query"):
            which += f", where {query}"
        return Caption(f"{self.test.heading}\n{which}", self._averaging())

    def _averaging(self) -> str:
        members = self._layout.members
        counts = members.value_counts()
        if counts.max() == 1:
            return ""
        conditions = as_factor(self.fitted.labels.column("condition"))[members.index]
        note = "A dot is the mean of a subject's blocks"
        if conditions.groupby(members).nunique().max() > 1:
            note += f" ({listing(conditions.unique(), 4)})"
        return f"{note}." if counts.nunique() == 1 else f"{note}, which differ in number between subjects."

    def component(self, family: Family, bands: dict[int, dict[int, Array]] | None = None) -> Component:
        """Return the record of a component's row. ``bands`` are by position among the common components."""
        fitted, blocks = self.fitted, list(family.blocks)
        drawn = self.variables.index.intersection(blocks).tolist()
        if not drawn:  # The test has nothing to say about these blocks.
            return View.of(fitted, "auto", measure=self.measure).component(family, bands)
        title = f"Component {family.component} ({fitted.share(family, blocks):.1%})"
        if len(blocks) < len(self._names):
            title += f"\n{self._names[blocks[0]]}" if len(blocks) == 1 else f"\n{len(blocks)} blocks"
        if fitted.replicated(family) is False:
            title += f"\n{NOT_REPLICATED}"
        if len(blocks) == 1:
            columns, versions = [fitted.own_columns(family, mode) for mode in range(fitted.order)], {}
        else:
            columns = [fitted.columns(family, mode) for mode in range(fitted.order)]
            versions = {mode: self.versions(family, mode) for mode in _flexible_modes(fitted, family)}
        signs = [upright(fitted, family, mode) for mode in range(fitted.order)]
        columns = [sign * own for sign, own in zip(signs, columns)]
        limits = (bands or {}).get(fitted.common.index(family), {}) if family in fitted.common else {}
        is_ongoing = fitted.labels.continuous and len(columns[-1]) > 1
        return Component(
            title=title,
            columns=columns,
            block_names=self._names[blocks].tolist(),
            dots=self.dots(family),
            bands={mode: np.sort(signs[mode] * own, 0) for mode, own in limits.items()},
            versions=versions,
            courses=self._courses(family, columns[-1]) if is_ongoing else None,
            name=name_of(fitted, family) if fitted.peaked_modes and fitted.labels.info else "",
        )

    def dots(self, family: Family) -> Dots:
        """Average each subject's blocks in each level. A paired test leaves out who lacks one of them."""
        fitted, layout = self.fitted, self._layout
        values, factor = self.values[family.component], 1.0
        table = layout.means(values[list(family.blocks)]).assign(outlier=False)
        if self.measure == "weight":
            peak = peak_of(fitted, fitted.whole(family))
            polarity = fitted.polarities[family.component]  # So that r has the sign of the test's t.
            quantity, unit, factor = "Amplitude", peak.unit, peak.factor * polarity
            table["value"] *= polarity
            extreme = list(extreme_weights(fitted, fitted.whole(family), values, self._cells))
            table["outlier"] = table.index.isin(layout.members.reindex(extreme))
        else:
            quantity, unit = _QUANTITIES[self.measure]
        is_unknown = table["value"].isna()
        if self.test is not None and self.test.order and self.follows_test:
            is_unknown = table["subject"].isin(table["subject"][is_unknown])
        if table["level"].dtype == "category":
            table["level"] = table["level"].cat.remove_unused_categories()
        slopes, correlations = layout.trends(table[~is_unknown])
        return Dots(
            table=table[~is_unknown].assign(value=table["value"][~is_unknown] * factor),
            x_label=layout.x_label,
            quantity=quantity,
            unit=unit,
            has_zero=self.measure == "weight",
            is_inverted=factor < 0,
            slopes={series: slope * factor for series, slope in slopes.items()},
            statistics=correlations + (self.test.lines(family.component) if self.test else []),
        )

    def versions(self, family: Family, mode: int) -> Versions:
        """Return the drawn blocks' own columns, once for a subject whose blocks share theirs."""
        fitted = self.fitted
        by_subject = fitted.vary == "subject" and mode in fitted.ties.modes_of(*family)
        owners = self._subjects_as_owners if by_subject else self.owners
        owners = owners[owners.index.isin(family.blocks)]
        if by_subject:
            owners = owners.drop_duplicates("name")
        columns = fitted.own_columns(family, mode)[pd.Index(family.blocks).get_indexer(owners.index)]
        return Versions(upright(fitted, family, mode) * columns, owners.reset_index(drop=True))

    @cached_property
    def owners(self) -> pd.DataFrame:
        """Each drawn block's name, level, hue and mark, sorted by level."""
        return self._owners(self._factors, self._names)

    @cached_property
    def _subjects_as_owners(self) -> pd.DataFrame:
        within = varying_within(self._factors, self._subjects)
        return self._owners(self._factors.drop(columns=within), self._subjects)

    def _owners(self, factors: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
        layout = Layout.of(self._subjects, factors, list(factors), study=self.fitted.labels)
        owners = pd.DataFrame({"level": crossed(factors)})
        owners[["hue", "mark"]] = layout.dots[["hue", "mark"]].to_numpy()[layout.members]
        return owners.assign(name=names).sort_values("level", kind="stable").astype({"level": str})

    def _courses(self, family: Family, columns: Array) -> Versions:
        """Sort unrelated time courses by the figure's levels, and within those by condition."""
        factors = self._factors.copy()
        if "condition" in grouping(self.fitted.labels, "auto") and "condition" not in factors:
            factors["condition"] = as_factor(self.fitted.labels.column("condition"))
        owners = pd.DataFrame({"level": crossed(factors), "name": self._names[factors.index], "hue": 0})
        owners = owners[owners.index.isin(family.blocks)].sort_values("level", kind="stable")
        rows = pd.Index(family.blocks).get_indexer(owners.index)
        return Versions(columns[rows], owners.astype({"level": str}).reset_index(drop=True))

    def fits(self) -> pd.DataFrame:
        """Return each block's name, Fit, level, hue and mark; and for an outlier, its peers' median."""
        table = self.owners.assign(fit=pd.Series(self.fitted.block_fit))
        medians = {block: median for block, (median, _) in poor_fits(self.fitted, self._cells).items()}
        table = table.assign(outlier=table.index.isin(list(medians)), median=pd.Series(medians, dtype=float))
        numbers = self.variables.drop(columns=self._factors.columns)
        if len(numbers.columns):
            table["x"], table.attrs["x"] = numbers.iloc[:, 0], numbers.columns[0]
        return table

    def subject_maps(self, family: Family) -> SubjectMaps:
        """Return the record of a component's page of maps."""
        fitted = self.fitted
        columns = fitted.columns(family, 0)
        if len(columns) == 1 and 0 not in _flexible_modes(fitted, family):
            raise ValueError(
                f"Component {family.component} has one map for everyone, which plot_components shows. Fit "
                "with flexibility above 0 to give each subject their own."
            )
        reference = upright(fitted, family, 0) * pd.DataFrame(columns).mean().to_numpy()
        own = self.versions(family, 0)
        comparable = pd.DataFrame(fitted.comparable(np.vstack([reference, own.columns]), 0).T)
        title = f"Component {family.component}\n{'Common' if len(columns) == 1 else 'Mean'} map"
        return SubjectMaps(title, reference, own, comparable.corrwith(comparable[0]).to_numpy()[1:])


def _chosen_measure(measure: str | None, test: TestTable | None) -> str:
    if measure is None:
        return "weight" if test is None else test.measure
    check_option("measure", measure, ("weight", *MEASURES))
    if test is not None and measure != test.measure:
        raise ValueError(
            f"measure is {measure!r}, but the test is of the {test.measure}. Leave measure out, or run the "
            f"test with measure={measure!r}."
        )
    return measure


def _flexible_modes(fitted: Fitted, family: Family) -> list[int]:
    return [mode for mode in fitted.ties.modes_of(*family) if mode in fitted.flexible_modes]
