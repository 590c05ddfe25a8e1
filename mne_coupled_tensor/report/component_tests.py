"""The tests of a model's components, as records of what differed and by how much."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from ..design.columns import spelled
from ..effects.inference.verdict import ALPHA
from ..model.fitted import Fitted
from ..model.summary.amplitudes import peak_of
from ..model.summary.names import Description, frequency_text
from ..utils.log import Caveat, of_kind
from .evidence import Decomposition
from .wording import spoken_levels, spoken_unit

Facts = Mapping[Hashable, Any]  # The attrs of a test's table.

_FLAGS = {
    "eyes": "peaks above the eyes, as blinks and eye movements do",
    "edge": "peaks near an end of the epoch, which may distort it or cut it off",
    "flat": "changes little over the epoch, as background does",
    "one channel": "lies almost wholly in one channel",
    "one subject": "comes mostly from one subject",
}
_MOST_CELLS = 8
_UNITS = {"latency": (1000.0, "ms"), "frequency": (1.0, "Hz")}
_PROMINENT = 0.1  # A second peak is named if it rises by this share of the spectrum's largest value.


@dataclass(frozen=True)
class Component:
    """A common component, as the sentences name it."""

    number: int
    description: Description
    second_peak: str  # A rhythm that the largest value would hide, as 1/f activity hides alpha.
    doubts: list[str]  # Its signs of an artifact, each as a predicate.
    twins: list[int]  # Those that it cannot be told apart from.
    is_spare: bool
    is_named: bool  # Those of plain arrays have only their number.


@dataclass(frozen=True)
class Difference:
    """One component's significant test. ``means`` are by level; a number has its correlation ``r``."""

    component: Component
    row: pd.Series
    means: dict[str, float]
    unit: str
    r: float | None

    @property
    def extent(self) -> float:
        """How far the means lie apart."""
        return float(np.ptp([*self.means.values()] or [0]))


@dataclass(frozen=True)
class TermTest:
    """The test of one term in all components that are not spare."""

    question: str  # The table's name.
    term: str  # As the table labels it, if it has several.
    columns: list[str]  # As the overall test names them.
    facts: Facts
    table: pd.DataFrame  # By component.
    spare: pd.DataFrame  # The rows that it leaves out.
    differences: list[Difference]  # The largest first, and possible artifacts last.
    is_waveform: bool

    @property
    def quantity(self) -> str:
        """What was tested: the weight, latency or frequency."""
        return str(self.facts.get("measure", "weight"))

    @property
    def is_whole_term(self) -> bool:
        """Whether it tests its columns as such, rather than one coefficient or contrast of them."""
        return "factors" not in self.facts and self.term in ("", ":".join(codes_of(self.facts, self.term)))

    @property
    def confounds(self) -> list[Caveat]:
        """What goes with the term, and could pass for its effect."""
        return confounds_of(self.facts.get("caveats", ()), self.columns)


def confounds_of(caveats: Any, columns: list[str]) -> list[Caveat]:
    """Pick the confounds of a term. A caveat that does not say whose it is concerns them all."""
    found = of_kind(caveats, "confound")
    return [one for one in found if set(columns) in map(set, one.facts.get("columns", [columns]))]


def components_of(decomposition: Decomposition) -> dict[int, Component]:
    """Describe the common components, in the model's order."""
    fitted, flags = decomposition.model.fitted, decomposition.component_table["flags"]
    components, pairs = dict[int, Component](), [pair[:2] for pair in decomposition.inseparable]
    for family, description, own in zip(fitted.common, decomposition.descriptions, flags):
        number = family.component
        second = _second_peak(fitted.profile(family, 1), fitted.labels.freqs) if description.pitch else ""
        doubts = [_FLAGS.get(flag, flag) for flag in own.split(", ") if flag]
        twins = [other for pair in pairs if number in pair for other in pair if other != number]
        is_spare = number in decomposition.spare
        components.setdefault(
            number,
            Component(number, description, second, doubts, twins, is_spare, fitted.labels.info is not None),
        )
    return components


def _second_peak(spectrum: Any, freqs: Any) -> str:
    spectrum = np.nan_to_num(np.abs(spectrum))
    rows = find_peaks(spectrum, prominence=_PROMINENT * spectrum.max())[0]
    others = [row for row in rows if row != spectrum.argmax()]
    return frequency_text(freqs[max(others, key=spectrum.item)], freqs) if others else ""


def is_of_components(table: pd.DataFrame) -> bool:
    """Tell a group test of components from the correlations with a stimulus, and from tables of means."""
    return "significant" not in table and "p_corrected" in table and "component" in table.index.names


def term_tests(decomposition: Decomposition) -> list[TermTest]:
    """Split each table of tests by its terms."""
    fitted, components, tests = decomposition.model.fitted, components_of(decomposition), []
    for question, table in decomposition.statistics.items():
        for term, part in _terms(table) if is_of_components(table) else ():
            facts, kept = table.attrs, part[~part.index.isin(decomposition.spare)]
            columns = list(map(str, facts.get("term_columns", {}).get(term, columns_of(facts, term))))
            differences = [
                _difference(fitted, components[number], row, columns_of(facts, term), facts)
                for number, row in kept[kept["p_corrected"] < ALPHA]
                .sort_values("p", kind="stable")
                .iterrows()
            ]
            # In an interaction, the means also hold the main effects.
            differences.sort(key=lambda one: (bool(one.component.doubts), -one.extent * (len(columns) == 1)))
            is_waveform = fitted.labels.measure.is_waveform
            tests.append(
                TermTest(
                    question, term, columns, facts, kept, part.drop(kept.index), differences, is_waveform
                )
            )
    return tests


def _terms(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    plain, others = pd.DataFrame(table), [name for name in table.index.names if name != "component"]
    plain.attrs = {}  # pandas would copy them at every step.
    if not others:
        yield "", plain
        return
    for key, part in plain.groupby([plain.index.get_level_values(name) for name in others], sort=False):
        term = ", ".join(map(str, key))
        if term != "Intercept" or len(table.attrs.get("terms", ())) == 1:
            yield term, part.droplevel(others)


def codes_of(facts: Facts, term: str) -> list[str]:
    """Return a term's variables, as the formula writes them."""
    return list(facts.get("terms", {}).get(term, []))


def columns_of(facts: Facts, term: str) -> list[str]:
    """Return the user's columns behind a term. A contrast has none."""
    if "by" in facts:
        return [] if facts["by"] is None else [str(facts["by"])]
    names = (name for code in codes_of(facts, term) for name in facts["variables"][code]["columns"])
    return list(dict.fromkeys(map(str, names)))


def _difference(
    fitted: Fitted, component: Component, row: pd.Series, columns: list[str], facts: Facts
) -> Difference:
    if "blocks" not in facts or "factors" in facts:
        return Difference(component, row, {}, "", None)
    quantity, blocks = facts["measure"], facts["blocks"]
    factor, unit = _UNITS.get(quantity, (1.0, ""))
    if quantity == "weight":
        peak = peak_of(fitted, next(one for one in fitted.pick(component.number) if blocks[0] in one.blocks))
        factor, unit = peak.factor, spoken_unit(peak.unit, fitted.labels)
    metadata = pd.DataFrame({name: fitted.labels.column(name) for name in ["subject", *columns]}).loc[blocks]
    values = factor * fitted.measure_matrix(quantity).loc[blocks, component.number]
    variables = facts.get("variables", {}).values()
    numbers = [name for one in variables if one["levels"] is None for name in map(str, one["columns"])]
    if set(numbers).isdisjoint(columns):
        return Difference(component, row, _means(values, metadata, columns, facts.get("levels")), unit, None)
    if len(columns) > 1 or metadata[columns[0]].dtype.kind not in "fiu":
        return Difference(component, row, {}, unit, None)
    r = (
        pd.concat([values, metadata[columns[0]]], axis=1)
        .groupby(metadata["subject"])
        .mean()
        .corr()
        .iloc[0, 1]
    )
    return Difference(component, row, {}, unit, r if np.isfinite(r) else None)


def _means(values: pd.Series, metadata: pd.DataFrame, columns: list[str], order: Any) -> dict[str, float]:
    """Average within subjects, and then over them, in each combination of the columns' levels."""
    cells = pd.Series("", values.index)
    for name in columns:
        levels = metadata[name].map(spelled).astype(str)
        cells = (cells + ", " + levels.map(spoken_levels(name, levels.unique()))).str.removeprefix(", ")
    means = (
        values.groupby([cells, metadata["subject"]], sort=False).mean().groupby(level=0, sort=False).mean()
    )
    if order and columns:
        means = means.reindex(list(spoken_levels(columns[0], order).values())).dropna()
    return dict(means) if len(means) <= _MOST_CELLS else {}
