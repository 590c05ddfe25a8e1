"""What was really done, as the facts that the template of the Methods words."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..design.columns import as_factor, spelled
from ..design.contrasts import Design
from ..effects.effect import Effect
from ..model.summary.names import bound_text
from ..recordings.connections import connections_of
from ..tensors.labels import INTERPOLATED, MASKED, Labels
from .component_tests import Facts, codes_of, columns_of, is_of_components
from .evidence import Decomposition, Evidence
from .findings import Question
from .references import REFERENCES
from .wording import series, span, spoken_levels, spoken_measure, worded

_MOST_LEVELS = 8
_SENSORS = {"mag": "magnetometer", "grad": "gradiometer", "ecog": "ECoG channel", "seeg": "sEEG channel"}


@dataclass(frozen=True)
class Sample:
    """Who was recorded, and how the recordings were prepared."""

    n_subjects: int
    conditions: list[str]
    sensors: dict[str, int]
    trials: dict[str, pd.Series]  # By condition, if they are known.
    n_interpolated: int  # The most in one recording.
    n_masked: int

    @classmethod
    def of(cls, labels: Labels) -> "Sample":
        """Count the subjects, channels and trials."""
        conditions = as_factor(labels.column("condition"))
        names = spoken_levels("condition", conditions.cat.categories)
        network = connections_of(labels.info)
        sensors = labels.info if network is None else network.sensors
        types = [] if sensors is None else sensors.get_channel_types()
        counts = pd.to_numeric(labels.column("nave"), errors="coerce")
        by = conditions.map(names) if 1 < len(names) <= _MOST_LEVELS else pd.Series("", counts.index)
        most = (labels.metadata.get(labels.name_of_counts(name), [0]) for name in (INTERPOLATED, MASKED))
        return cls(
            labels.column("subject").nunique(),
            list(names.values()),
            {_SENSORS.get(kind, f"{kind.upper()} channel"): types.count(kind) for kind in types},
            {str(name): own for name, own in counts.groupby(by, observed=True)} if counts.min() > 1 else {},
            *(int(np.nan_to_num(own).max()) for own in most),
        )


@dataclass(frozen=True)
class OverallTest:
    """One question's permutation test."""

    question: Question
    design: Design
    effect: Effect  # In any of the measures.
    groups: dict[str, int]


@dataclass(frozen=True)
class ComponentTest:
    """One table's tests of components."""

    facts: Facts
    names: list[str]
    terms: list[str]
    adjusted: list[str]
    corrects_sphericity: bool


def methods_of(evidence: Evidence) -> list[str]:
    """Describe the data, the measures, the tests and the models, in a paragraph each."""
    measures = {spoken_measure(one.labels): one.labels for one in evidence.decompositions.values()}
    if evidence.waveforms is not None:
        measures.setdefault("waveforms", evidence.waveforms.labels)
    effects = [effect for own in evidence.effects.values() for effect in own.values()]
    return [
        *worded(
            "methods_data",
            sample=Sample.of(measures.get("waveforms", evidence.labels)),
            equalized=Sample.of(evidence.labels).trials,
            main=evidence.labels.measure,
            measures={name: (labels, _times_of(labels)) for name, labels in measures.items()},
            recorded=evidence.labels.recorded,
            pooled=evidence.pooled,
            versions={"package": __version__, "mne": version("mne")},
        ),
        *worded(
            "methods_overall",
            tests=[_overall_test(next(iter(own.values()))) for own in evidence.effects.values()],
            effects={spoken_measure(one.model.fitted.labels): one for one in effects},
            is_given_spectrum=evidence.labels.measure.is_spectrum,
            is_network=evidence.labels.measure.is_network,
            has_regions=any(len(one.regions) for one in effects),
            selection=_selection(evidence.labels, evidence.parameters.get("query")),
        ),
        *worded(
            "methods_components",
            decompositions={spoken_measure(one.labels): one for one in evidence.decompositions.values()},
            modes={spoken_measure(one.labels): _modes(one) for one in evidence.decompositions.values()},
            tests=list(_component_tests(evidence.statistics)),
            correlations=[table.attrs for table in evidence.statistics.values() if "significant" in table],
            has_zero=any(not one.design.terms for one in effects),
            has_clusters=evidence.clusters is not None,
        ),
    ]


def references_in(paragraphs: list[str]) -> list[str]:
    """Return the works that a text cites."""
    return [full for citation, full in REFERENCES.items() if any(citation in one for one in paragraphs)]


def _times_of(labels: Labels) -> str:
    if labels.info is None or labels.continuous:
        return ""
    start, end = (bound_text(time, labels, np.round) for time in labels.times[[0, -1]])
    return f"{start.removesuffix(' ms')} to {end}"


def _selection(labels: Labels, query: str | None) -> list[str]:
    """Say what a query kept, by the values that remain in the columns which it narrows."""
    if not query:
        return []
    blocks, kept = labels.select(query), []
    named = [name for name in labels.metadata if re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", query)]
    for name in named or ["condition", "subject"]:
        column = labels.column(name)
        values = column[blocks].dropna().unique()
        if len(values) > _MOST_LEVELS and column.dtype.kind in "fiu":
            kept.append(f"{name} from {span(values)}")
        elif len(values) < column.nunique() and (named or not kept):
            kept.append(f"{name} {series(map(spelled, values.tolist()), 'or')}")
    return kept or [f"the {len(blocks)} selected recordings"]


def _overall_test(effect: Effect) -> OverallTest:
    design, groups = effect.design, {}
    if len(design.terms) == 1 and not (design.terms[0].is_within or design.terms[0].is_number):
        (term,) = design.terms
        sizes = design.subject_values[term.name].value_counts()
        groups = {spoken: sizes[level] for level, spoken in zip(term.levels, term.labels)}
    return OverallTest(Question.of(design), design, effect, groups)


def _modes(decomposition: Decomposition) -> dict[str, Any]:
    """Name the modes that are common, peaked, signed and flexible."""
    model, fitted = decomposition.model, decomposition.model.fitted
    first = "network" if fitted.labels.measure.is_network else "scalp map"
    names = (
        [first, "spectrum", "time course"]
        if fitted.labels.info is not None
        else [f"mode {n}" for n in range(fitted.order)]
    )
    shown = {n: name for n, name in enumerate(names) if n not in fitted.labels.measure.idle_modes}
    shared = {tuple(fitted.ties.modes_of(*family)) for family in fitted.common}
    is_uniform = len(shared) == 1 and all(len(one.blocks) == len(fitted.factors) for one in fitted.common)
    by_kind = {
        "common": next(iter(shared)) if is_uniform else (),
        "peaked": fitted.constraints.peaked_modes,
        "signed": fitted.constraints.signed_modes,
        "shifted": fitted.differences.lags,
    }
    modes = {kind: [name for n, name in shown.items() if n in own] for kind, own in by_kind.items()}
    return modes | {
        "flexible": {name: model.flexibility_[n] for n, name in shown.items() if model.flexibility_[n]}
    }


def _component_tests(statistics: Mapping[str, pd.DataFrame]) -> Iterator[ComponentTest]:
    for table in statistics.values():
        if not is_of_components(table) or "measure" not in (facts := table.attrs):
            continue
        words = {term: _in_words(facts, term) for term in facts.get("terms", [""])}
        asked = table.index.unique("term") if "term" in table.index.names else words
        terms = [one for one in dict.fromkeys(words.get(term, "") for term in asked) if one]
        yield ComponentTest(
            facts=facts,
            names=[name for name in table["test"].dropna().unique() if name] if "test" in table else [],
            terms=terms,
            adjusted=[one for one in dict.fromkeys(words.values()) if one and one not in terms],
            corrects_sphericity="epsilon" in table and bool((table["epsilon"] < 1 - 1e-9).any()),
        )


def _in_words(facts: Facts, term: str) -> str:
    columns, codes = columns_of(facts, term), codes_of(facts, term)
    if len(columns) > 1:
        return f"the interaction of {series(columns)}"
    is_derived = any(
        facts["variables"][code]["levels"] is None and code not in (columns[0], f"Q({columns[0]!r})")
        for code in codes
        if columns
    )
    return f"{'a function of ' if is_derived else ''}{series(columns)}"
