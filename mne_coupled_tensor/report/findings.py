"""What was found, as records that claim no more than their tests allow. Templates word them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..design.contrasts import Design
from ..design.levels import Term
from ..effects.effect import Effect
from ..effects.inference.verdict import ALPHA
from ..model.summary.names import bound_text
from ..tensors.labels import Labels
from ..utils.log import Caveat
from .component_tests import Component, TermTest, components_of, confounds_of, term_tests
from .evidence import Decomposition, Evidence
from .places import Place
from .wording import capital, series, spoken_measure, spoken_unit, worded

Kind = Literal["zero", "levels", "number", "interaction"]

_NOTABLE = 1.25  # Leaving a subject out should shrink d. Where it grows by this much, chance had a part.


@dataclass(frozen=True)
class Question:
    """What an overall test asks, in the user's words."""

    kind: Kind
    columns: list[str]
    levels: list[str]
    covariates: list[str]
    reference: str  # What a test against zero calls it.
    n_subjects: int

    @classmethod
    def of(cls, design: Design) -> "Question":
        """Read a design."""
        terms = design.terms
        kind: Kind = "interaction" if terms else "zero"
        if len(terms) == 1:
            kind = "number" if terms[0].is_number else "levels"
        return cls(
            kind=kind,
            columns=[str(term.name) for term in design.hypothesis.tested],
            levels=terms[0].labels if kind == "levels" else [],
            covariates=list(map(str, design.covariates)),
            reference=design.reference,
            n_subjects=len(design.subjects),
        )


@dataclass(frozen=True)
class Size:
    """An effect in one region. ``sides`` are its two levels, if it is the first minus the second."""

    place: Place
    contrast: str
    sides: list[str]
    compared: Term | None  # In an interaction: the difference or the slope that they are compared in.
    difference: float
    interval: tuple[float, float]
    unit: str
    d: float
    plain: tuple[float, float] | None  # The difference and d at the place itself, if they are much smaller.
    means: dict[str, float]
    unit_of_means: str
    may_be_eyes: bool


@dataclass(frozen=True)
class FollowUp:
    """A pair of levels, or a simple effect."""

    name: str
    p: float
    size: Size | None  # If it is significant.


@dataclass(frozen=True)
class Answer:
    """The overall test in one measure, and that measure's tests of components."""

    measure: str
    labels: Labels
    p: float
    is_significant: bool
    is_powerless: bool
    confounds: list[Caveat]
    sizes: list[Size]
    n_windows: int
    bands: list[str]  # What those significant windows cover together.
    begun_by: str  # The end of the earliest window.
    lasted_to: str  # The start of the latest, if that is later.
    precedes_event: bool
    follow_ups: list[FollowUp]
    detectable: pd.Series | None  # What a null result could have missed.
    components: list[Component]
    is_replication_known: bool
    tests: list[TermTest]

    @property
    def spoken(self) -> str:
        """The measure's name in a sentence."""
        return spoken_measure(self.labels)

    @property
    def row_noun(self) -> str:
        """What a row of the first mode is."""
        return "connection" if self.labels.measure.is_network else "channel"

    @property
    def stands(self) -> bool:
        """Whether it is significant, with nothing else to explain that."""
        return self.is_significant and not self.confounds


@dataclass(frozen=True)
class Finding:
    """The answer to one question, as sentences and as the records behind them."""

    title: str
    sentences: list[str]
    key: str | None = None  # Among the effects.
    question: Question | None = None
    answers: list[Answer] = field(default_factory=list)  # The best evidence first.
    tests: Mapping[str, list[TermTest]] = field(default_factory=dict)  # By measure.
    table: pd.DataFrame | None = None  # Of correlations or clusters.
    is_repeat: bool = False

    @property
    def paragraph(self) -> str:
        """The text for a Results section."""
        return " ".join(self.sentences)

    def __str__(self) -> str:
        return "\n- ".join(self.sentences)


def findings_of(evidence: Evidence) -> list[Finding]:
    """Answer each question, and then describe the models."""
    unused = {measure: term_tests(one) for measure, one in evidence.decompositions.items()}
    findings: list[Finding] = []
    for key in evidence.effects:
        findings.append(_overall(evidence, key, unused, findings))
    findings += _of_components_alone(evidence, unused)
    for name, table in evidence.statistics.items():
        if "significant" in table:
            findings.append(Finding(capital(name), worded("stimulus", table=table), table=table))
    if evidence.clusters is not None:
        table = evidence.clusters.table
        findings.append(Finding("Clusters", worded("clusters", table=table), table=table))
    models = [sentence for one in evidence.decompositions.values() for sentence in describe_model(one)]
    return [*findings, Finding("The model", models)]


def describe_model(decomposition: Decomposition, *, names_them: bool = True) -> list[str]:
    """Say what a measure was decomposed into."""
    return worded(
        "model",
        names_them=names_them,
        has_own=len(decomposition.model.fitted.common) < len(decomposition.model.fitted.ties.families),
        measure=spoken_measure(decomposition.labels),
        components=list(components_of(decomposition).values()),
        energy=np.mean(1 - (1 - decomposition.model.block_fit_) ** 2),
        is_replication_known=decomposition.is_replication_known,
    )


def _title(columns: list[str]) -> str:
    return f"Interaction of {series(columns)}" if len(columns) > 1 else f"Effect of {series(columns)}"


def _overall(
    evidence: Evidence, key: str, unused: dict[str, list[TermTest]], earlier: list[Finding]
) -> Finding:
    effects = evidence.effects[key]
    design = next(iter(effects.values())).design
    question = Question.of(design)
    tests = {measure: _take(unused[measure], design) for measure in effects if measure in unused}
    answers = [
        _answer(measure, effect, question, evidence.decompositions.get(measure), tests.get(measure, []))
        for measure, effect in effects.items()
    ]
    # Waveforms keep their polarity and their unit, so they make the better Figure 1.
    answers.sort(key=lambda one: (not one.stands, not one.is_significant, not one.labels.measure.is_waveform))
    title = _title(question.columns) if question.columns else f"Difference from {design.reference}"
    before = next((one for one in earlier if one.title == title), None)
    if (
        before is not None
        and _verdicts(before.answers) == _verdicts(answers)
        and before.question == question
        and design.held
    ):
        sentences = worded("repeated", title=title[:1].lower() + title[1:], held=design.held, answers=answers)
        return Finding(f"{title}, again", sentences, key, question, answers, tests, is_repeat=True)
    if before is not None:
        title += f", allowing for {series(design.held)}" if design.held else f" ({key})"
    return Finding(
        title, worded("finding", question=question, answers=answers), key, question, answers, tests
    )


def _verdicts(answers: list[Answer]) -> list[tuple[str, bool, bool]]:
    return [(one.measure, one.is_significant, one.stands) for one in answers]


def _take(tests: list[TermTest], design: Design) -> list[TermTest]:
    """Remove and return the first test of the design's term, for each quantity."""
    columns, taken = {str(term.name) for term in design.terms}, dict[str, TermTest]()
    for test in tests:
        is_alike = set(test.facts.get("blocks", design.blocks)) <= set(design.blocks) or test.term
        if test.is_whole_term and set(test.columns) == columns and is_alike:
            taken.setdefault(test.quantity, test)
    tests[:] = [test for test in tests if test is not taken.get(test.quantity)]
    return list(taken.values())


def _of_components_alone(evidence: Evidence, unused: dict[str, list[TermTest]]) -> Iterator[Finding]:
    """Word the terms that have no overall test."""
    by_title: dict[str, dict[str, list[TermTest]]] = {}
    for measure, tests in unused.items():
        for test in tests:
            title = _title(test.columns) if test.is_whole_term and test.columns else capital(test.question)
            by_title.setdefault(title, {}).setdefault(measure, []).append(test)
    for title, own in by_title.items():
        spoken = {spoken_measure(evidence.decompositions[measure].labels): own[measure] for measure in own}
        yield Finding(title, worded("components_alone", measures=spoken), tests=own)


def _answer(
    measure: str,
    effect: Effect,
    question: Question,
    decomposition: Decomposition | None,
    tests: list[TermTest],
) -> Answer:
    labels, windows = effect.model.fitted.labels, effect.windows
    first_end, last_start = windows["tmax"].min(), windows["tmin"].max()
    is_powerless = effect.least_p >= ALPHA
    return Answer(
        measure=measure,
        labels=labels,
        p=effect.p_corrected,
        is_significant=effect.is_significant,
        is_powerless=is_powerless,
        confounds=confounds_of(effect.caveats, question.columns),
        sizes=_sizes(effect),
        n_windows=len(windows),
        bands=[Place.of(band, labels).freqs for band in _covered(windows)],
        begun_by=bound_text(first_end, labels, np.ceil),
        lasted_to=bound_text(last_start, labels, np.floor) if last_start > first_end else "",
        precedes_event=bool(first_end < 0),
        follow_ups=[_follow_up(name, effect.follow_up(name)) for name in effect.follow_ups.index],
        detectable=None if effect.is_significant or is_powerless else effect.power().iloc[0],
        components=[] if decomposition is None else list(components_of(decomposition).values()),
        is_replication_known=decomposition is not None and decomposition.is_replication_known,
        tests=tests,
    )


def _covered(windows: pd.DataFrame) -> list[dict[Any, Any]]:
    bands = windows[["fmin", "fmax"]].dropna().sort_values("fmin")
    stretch = (bands["fmin"] > bands["fmax"].cummax().shift()).cumsum()
    return bands.groupby(stretch).agg({"fmin": "min", "fmax": "max"}).to_dict("records")


def _follow_up(name: str, effect: Effect) -> FollowUp:
    return FollowUp(name, effect.p_corrected, next(iter(_sizes(effect)), None))


def _sizes(effect: Effect) -> list[Size]:
    return [_size(effect, region) for region in range(len(effect.regions))]


def _size(effect: Effect, region: int) -> Size:
    labels, terms, row = effect.model.fitted.labels, effect.design.terms, effect.regions.iloc[region]
    spoken = dict(zip(terms[0].levels, terms[0].labels)) if len(terms) == 1 else {}
    sides, compared, peak = [spoken[level] for level in effect.sides[region] or ()], None, row["channels"][0]
    if len(terms) == 2 and {len(term.levels) for term in terms} in ({2}, {0, 2}):
        outer, compared = sorted(terms, key=lambda term: term.is_number)
        sides = outer.labels
    is_lucky = abs(row["d"]) > _NOTABLE * abs(row["plain_d"])
    return Size(
        place=Place.of(row, labels),
        contrast=row["contrast"],
        sides=sides,
        compared=compared,
        difference=row["difference"],
        interval=(row["ci_low"], row["ci_high"]),
        unit=spoken_unit(row["unit"], labels),
        d=row["d"],
        plain=(row["plain_difference"], row["plain_d"]) if is_lucky else None,
        means={spoken.get(cell, cell): row[f"mean[{cell}]"] for cell in effect.hues},
        unit_of_means=spoken_unit(effect.units[labels.info.ch_names.index(peak)], labels),
        may_be_eyes=effect.may_be_eyes[region],
    )
