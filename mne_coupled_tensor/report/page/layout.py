"""A study's results as a page: each finding with its figure, the components, the caveats and the methods."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import pandas as pd

from ...design.grouping import By, is_auto
from ...effects.effect import Effect
from ...figures.gallery import gallery_caption
from ...figures.plots import plot_gallery
from ...model.estimator import CoupledNCPD, fitted_of
from ...selection.order import OrderSelection
from ...selection.stability import Stability
from ...stats.stimulus.clusters import Clusters
from ...tensors.group import GroupTensors
from ..evidence import Decomposition, Evidence, by_question
from ..findings import Answer, Finding, describe_model
from ..methods import references_in
from ..story import Story
from ..wording import capital, counted, p_text, spoken_measure
from .details import details_of, tables_of
from .explorer import explorer_of, views_of
from .markup import Page, bullets, folded, paragraph

TITLE = "Coupled tensor decomposition"

_MOST_CAVEATS, _MOST_CURVES = 6, 6
_UNTESTED = (
    "Choose a channel, and drag over a curve to see the map of that span. These are the plain means: what "
    "you find here is untested, and overstates an effect wherever you choose it by eye."
)
_SPARE = (
    "Either their shape did not come back in both halves of the subjects, or the subjects' weights had no "
    "clear sign, as is true of noise. The diagnostics say which. A real wave can fail in a small study."
)
_UNKNOWN = "Add who took part, and how the data were recorded and cleaned, which this package does not know."


def make_report(
    model: CoupledNCPD,
    *,
    statistics: pd.DataFrame | Mapping[str, pd.DataFrame] | None = None,
    effects: Effect | Sequence[Effect] | None = None,
    tensors: GroupTensors | None = None,
    stability: Stability | None = None,
    clusters: Clusters | None = None,
    order: OrderSelection | None = None,
    by: By = "auto",
    title: str = TITLE,
    report: mne.Report | None = None,
) -> mne.Report:
    """Gather a model and what was found with it into an MNE report.

    It opens with a Results paragraph and a figure for each question. The components, the caveats and
    the methods follow.

    Parameters
    ----------
    model : CoupledNCPD
        The fitted model.
    statistics : pandas.DataFrame | dict | None
        A table from `compare_weights`, `anova_weights`, `fit_weights`, `contrast_weights` or
        `correlate_stimulus`, or several by their titles.
    effects : Effect | list of Effect | None
        From `find_effect`. Those of one comparison in several measures are corrected over them.
    tensors : GroupTensors | None
        What the model was fitted to, to show the data beside it.
    stability : Stability | None
        From `assess_stability`.
    clusters : Clusters | None
        From `cluster_components` or `cluster_recurrence`.
    order : OrderSelection | None
        From `select_n_components`.
    by : str | list of str | None
        The metadata columns that sort the weights, as in `CoupledNCPD.plot_components`.
    title : str
        The title of a new report, or of the section that is added to yours.
    report : mne.Report | None
        Your own report, to add to.

    Returns
    -------
    mne.Report
        Write it with its ``save`` method.

    Examples
    --------
    >>> test = mct.compare_weights(model, "group")  # doctest: +SKIP
    >>> mct.make_report(model, statistics=test, tensors=tensors).save("report.html")  # doctest: +SKIP
    """
    fitted_of(model)
    if isinstance(statistics, pd.DataFrame):
        statistics = {
            statistics.attrs.get("by") or statistics.attrs.get("formula") or "Statistics": statistics
        }
    evidence = Evidence(
        model=model,
        tensors=tensors,
        statistics={str(name): own for name, own in (statistics or {}).items()},
        effects=by_question([effects] if isinstance(effects, Effect) else effects or ()),
        order=order,
        stability=stability,
        clusters=clusters,
    )
    return render(Story(evidence), title, by=by, report=report).report


def render(
    story: Story,
    title: str,
    *,
    by: By = "auto",
    report: mne.Report | None = None,
    figures: Path | None = None,
) -> Page:
    """Write the sections, and the figures as files too if they get a folder."""
    evidence, questions = story.evidence, story.findings[:-1]
    with mne.use_log_level("error"), plt.ioff():
        page = Page(title, report)
        # What is open is numbered first, so that a reader sees no gaps.
        shown = [
            _summary_figure(page, evidence, one, one.answers[0]) if one.answers and not one.is_repeat else ""
            for one in questions
        ]
        components = list(_components(page, story, by))
        for finding, figure in zip(questions, shown):
            more = [
                _summary_figure(page, evidence, finding, one)
                for one in finding.answers[1:]
                if one.stands and figure
            ]
            more += tables_of(page, evidence, finding)
            page.add(
                finding.title,
                paragraph(finding.paragraph, "mct-finding"),
                figure,
                folded("Tables and further figures", more),
            )
        page.add("Components", *components)
        if views := views_of(evidence, questions):
            page.add_explorer("Explore the data", paragraph(_UNTESTED, "mct-untested"), explorer_of(views))
        page.add("Caveats", *_caveats(story))
        references = folded("References", [bullets(references_in(story.methods))])
        page.add("Methods", *map(paragraph, story.methods), paragraph(_UNKNOWN, "mct-aside"), references)
        page.add("Diagnostics and definitions", *details_of(page, story, by))
        page.finish(figures)
    return page


def _summary_figure(page: Page, evidence: Evidence, finding: Finding, answer: Answer) -> str:
    effect = evidence.effects[str(finding.key)][answer.measure]
    draw = partial(effect.plot_summary, show=False)
    return page.figure(draw, f"{finding.title} in the {answer.spoken}", kind="mct-summary")


def _components(page: Page, story: Story, by: By) -> Iterator[str]:
    """Show the gallery of the measure that answers the main question, and fold the others."""
    for position, (measure, decomposition) in enumerate(story.decompositions.items()):
        parts = [paragraph(describe_model(decomposition, names_them=False)[0])]
        parts += _galleries(page, decomposition, _sorting(story, by), _marks(story.findings, measure))
        heading = f"The components of the {spoken_measure(decomposition.labels)}"
        yield folded(heading, parts) if position else "".join(parts)


def _sorting(story: Story, by: By) -> By:
    """Give the gallery a curve for each level that was asked about."""
    tested: dict[str, int] = {}
    for effects in story.evidence.effects.values():
        for term in next(iter(effects.values())).design.terms:
            if not term.is_number and term.name not in tested:
                count = story.evidence.labels.column(term.name).nunique()
                if count * max(tested.values(), default=1) <= _MOST_CURVES and len(tested) < 2:
                    tested[term.name] = count
    return list(tested) if tested and is_auto(by) else by


def _marks(findings: Sequence[Finding], measure: str) -> dict[int, str]:
    marks: dict[int, list[str]] = {}
    for finding in (one for one in findings if not one.is_repeat):
        doubts = [one for one in finding.answers if one.measure == measure and not one.stands]
        for test in finding.tests.get(measure, ()):
            term = " × ".join(test.columns) or test.term or "not zero"
            term += "" if test.quantity == "weight" else f" ({test.quantity})"
            for one in test.differences:
                mark = f"{term}: {p_text(one.row['p_corrected'])}"
                marks.setdefault(one.component.number, []).append(
                    mark + " (in doubt)" * bool(doubts or test.confounds)
                )
    return {number: "; ".join(own) for number, own in marks.items()}


def _galleries(page: Page, decomposition: Decomposition, by: By, marks: Mapping[int, str]) -> Iterator[str]:
    fitted, measure = decomposition.model.fitted, spoken_measure(decomposition.labels)
    numbers = list(dict.fromkeys(family.component for family in fitted.common))

    def gallery(picks: list[int], name: str) -> str:
        if fitted.labels.info is None:
            parts = (partial(decomposition.model.plot_components, k, by=by, show=False) for k in picks)
            return "".join(page.figure(draw, f"Component {k}") for k, draw in zip(picks, parts))
        framed = " Framed: significant, with corrected p." * any(number in marks for number in picks)
        draw = partial(plot_gallery, fitted, picks, by, marks)
        return page.figure(draw, f"{name} of the {measure}", gallery_caption(fitted) + framed, lettered=False)

    if kept := [number for number in numbers if number not in decomposition.spare]:
        yield gallery(kept, "Components")
    if spare := [number for number in numbers if number in decomposition.spare]:
        heading = f"{capital(counted(len(spare), 'spare component'))} that did not replicate"
        yield folded(heading, [paragraph(_SPARE), gallery(spare, "Spare components")])


def _caveats(story: Story) -> Iterator[str]:
    bearing, notes = story.caveats.bearing, story.caveats.notes
    yield bullets(bearing[:_MOST_CAVEATS]) if bearing else paragraph("None bears on a finding.")
    if rest := bearing[_MOST_CAVEATS:]:
        yield folded(capital(counted(len(rest), "more warning")), [bullets(rest)])
    if notes:
        yield folded("What was decided for you, and other notes", [bullets(notes)])
