"""What the page keeps folded: the tables behind each finding, the diagnostics and the definitions."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd

from ...design.grouping import By
from ...effects.effect import Effect
from ...tensors.labels import COUNTS
from ..component_tests import TermTest
from ..evidence import Decomposition, Evidence
from ..findings import Finding
from ..provenance import shown_value, versions
from ..story import Story
from ..wording import spoken_measure
from .markup import Page, definitions, folded, heading, paragraph

_MOST_ROWS, _MOST_DRAWN, _MOST_PATTERNS = 20, 6, 3
_RUNS = {
    None: "The model was fitted again from new starts, and compared with itself",
    "split-half": "The subjects were split into halves, and the halves' models were compared",
    "bootstrap": "The subjects were drawn with replacement, and that model was compared with the first",
}


def tables_of(page: Page, evidence: Evidence, finding: Finding) -> Iterator[str]:
    """Give the numbers behind a finding, and each subject's values."""
    if finding.key is not None:
        yield heading("The overall test") + page.table(evidence.overall.loc[finding.key])
    for answer in (one for one in finding.answers if one.is_significant):
        effect = evidence.effects[str(finding.key)][answer.measure]
        yield from _of_effect(page, effect)
        if answer is finding.answers[0] and answer.stands and not finding.is_repeat:
            draw = partial(effect.plot, effect.table.index[:_MOST_PATTERNS], show=False)
            yield page.figure(draw, f"The largest patterns of the {answer.spoken}", finding.title)
    for measure, tests in finding.tests.items():
        decomposition = evidence.decompositions[measure]
        for test in tests:
            term = f": {test.term}" if test.term else ""
            yield heading(f"Each component of the {spoken_measure(decomposition.labels)}{term}")
            yield page.table(_readable(test, decomposition.is_replication_known))
            if test.differences and "measure" in test.facts and not (finding.is_repeat or test.confounds):
                yield _subjects(page, decomposition, test)
    if finding.table is not None:
        yield from _of_stimulus_or_clusters(page, evidence, finding.table)


def _of_effect(page: Page, effect: Effect) -> Iterator[str]:
    labels = effect.model.fitted.labels
    measure = spoken_measure(labels)
    tables = {"Regions": effect.regions, "Windows": effect.windows, "Follow-up tests": effect.follow_ups}
    for name, table in (tables | {"Patterns": effect.table.rename_axis("pattern")}).items():
        if len(table):
            yield heading(f"{name} in the {measure}") + page.table(table, labels)


def _subjects(page: Page, decomposition: Decomposition, test: TermTest) -> str:
    whole, about = decomposition.statistics[test.question], " × ".join(test.columns) or test.question
    picks = sorted(one.component.number for one in test.differences[:_MOST_DRAWN])
    term = test.term if "term" in whole.index.names else None
    draw = partial(decomposition.model.plot_weights, picks, test=whole, term=term, show=False)
    return page.figure(draw, f"Components by {about}, in the {spoken_measure(decomposition.labels)}")


def _readable(test: TermTest, is_replication_known: bool) -> pd.DataFrame:
    """Leave out what is in the unit of the weights, where the table or the figure has that of the data."""
    table = test.table
    if is_replication_known:
        table = pd.concat([table.assign(replicates=True), test.spare.assign(replicates=False)]).sort_index()
    hidden = [one for one in table if str(one).startswith(("mean[", "sd[", "n["))]
    if "amplitude" in table:
        hidden += ["estimate", "se", "ci_low", "ci_high"]
    elif "estimate" in table:
        table = table.assign(unit={"latency": "s", "frequency": "Hz"}.get(test.quantity, "a.u."))
    names = {"effect_size": "eta_squared" if "F" in table else "d", "amplitude": "difference"}
    return table.drop(columns=hidden, errors="ignore").rename(columns=names)


def _of_stimulus_or_clusters(page: Page, evidence: Evidence, table: pd.DataFrame) -> Iterator[str]:
    clusters = evidence.clusters
    if clusters is not None and table is clusters.table and len(table):
        yield page.figure(
            partial(clusters.plot, show=False), "Clusters", "Each cluster's mean map and spectrum."
        )
        caption = "The most similar components join first."
        yield page.figure(partial(clusters.plot_dendrogram, show=False), "Dendrogram", caption)
    is_long = "significant" in table and len(table) > _MOST_ROWS
    yield page.table(table[table["significant"]] if is_long else table)


def details_of(page: Page, story: Story, by: By) -> Iterator[str]:
    """Fold the checks of each model, the study, the parameters, and last the words that the page has used."""
    evidence = story.evidence
    for position, (measure, one) in enumerate(story.decompositions.items()):
        data = [] if position else _data(page, one, _view_of_data(evidence, measure))
        parts = [_components(page, one), *data, *_fit(page, one, by), *_checks(page, one)]
        yield folded(f"The model of the {spoken_measure(one.labels)}", parts)
    yield folded("The study", _study(page, evidence))
    yield folded("Parameters and versions", _parameters(evidence))
    yield folded("Definitions", [page.definitions()])


def _view_of_data(evidence: Evidence, measure: str) -> dict[str, Any]:
    """Return the options of ``plot_data`` that show the main question, where its effect is largest."""
    options = {"query": evidence.parameters.get("query")}
    effect = next((own[measure] for own in evidence.effects.values() if measure in own), None)
    if effect is None or len(terms := effect.design.terms) != 1 or len(terms[0].levels) not in range(2, 5):
        return options
    options |= {"by": terms[0].name, "levels": terms[0].levels}
    return options | (evidence.place_of(effect) if effect.is_significant else {})


def _components(page: Page, decomposition: Decomposition) -> str:
    summary = decomposition.component_table.drop(columns=["explained", "shared", "n_blocks"])
    finer = {"latency": "peak_time", "frequency": "peak_freq"}
    return page.table(
        summary.drop(columns=[finer[one] for one in finer if one in summary]), decomposition.labels
    )


def _data(page: Page, decomposition: Decomposition, view: dict[str, Any]) -> Iterator[str]:
    model, labels = decomposition.model, decomposition.labels
    measure = spoken_measure(labels)
    if decomposition.tensors is not None and labels.info is not None:
        caption = "The mean data, the model of them, and the residual: what the model leaves out."
        if "channel" in view:
            caption += " The place is the largest pattern's peak, which overstates the difference."
        draw = partial(model.plot_data, decomposition.tensors, show=False, **view)
        yield page.figure(draw, f"Data and model of the {measure}", caption)


def _fit(page: Page, decomposition: Decomposition, by: By) -> Iterator[str]:
    model, measure = decomposition.model, spoken_measure(decomposition.labels)
    caption = f"The error while fitting, and each block's Fit. The mean is {model.fit_:.3f}."
    if model.fitted.peaked_modes:
        caption += " Penalties keep the error high while fitting, and the final weights are free of them."
    yield page.figure(partial(model.plot_fit, by=by, show=False), f"Fit of the {measure}", caption)
    if len(outliers := decomposition.outlier_table.drop(columns="block").astype({"component": "Int64"})):
        yield heading("Outliers") + page.table(outliers.rename(columns={"name": "block"}))


def _checks(page: Page, decomposition: Decomposition) -> Iterator[str]:
    order, stability = decomposition.order, decomposition.stability
    measure = spoken_measure(decomposition.labels)
    if order is not None:
        caption = f"More always fit better, but only some replicate. {order.best} is recommended (grey bar)."
        caption += " Bands: the spread over splits of the subjects. Dashes: the least similarity that counts."
        if order.rule == "most" and order.table["n_splits"].nunique() > 1:
            caption += " Numbers that could no longer win had fewer splits, so their points are rougher."
        yield page.figure(partial(order.plot, show=False), f"Number of components of the {measure}", caption)
        hidden = ["core_consistency", "replicability_sd", "weakest_low", "weakest_high"]
        yield page.table(order.table.drop(columns=hidden, errors="ignore"))
    if stability is not None:
        caption = f"{_RUNS[stability.resample]}, {len(stability.similarities)} times."
        caption += " Diamonds: the mean similarity beyond that of unrelated shapes."
        if "replicates" in stability.table:
            caption += f" To replicate, a component needs {stability.threshold:g}"
            caption += ", and weights of a clear sign." if "p_sign" in stability.table else "."
        yield page.figure(partial(stability.plot, show=False), f"Stability of the {measure}", caption)
        shown = ["above_chance", "similarity", "recurs", "p_sign", "replicates"]
        yield page.table(stability.table.filter(shown))


def _study(page: Page, evidence: Evidence) -> Iterator[str]:
    labels = evidence.labels
    yield definitions(labels.describe(), "mct-values")
    ours = {"subject", "condition", "nave", *map(labels.name_of_counts, COUNTS)}
    blocks = labels.metadata.reset_index(drop=True)
    name = "fit" if "fit" not in blocks else "Fit of the model"
    blocks = pd.concat([blocks, pd.Series(evidence.model.block_fit_, name=name)], axis=1)
    yield page.table(blocks, own=set(labels.metadata) - ours)


def _parameters(evidence: Evidence) -> Iterator[str]:
    hidden = "edges", "span", "is_contrast", "is_spectrum", "has_hidden_bias"
    groups = {"The call": evidence.parameters}
    for one in evidence.decompositions.values():
        measure, model = spoken_measure(one.labels), one.model
        groups[f"The {measure}"] = {
            key: own for key, own in asdict(one.labels.measure).items() if key not in hidden
        }
        start = model.init if isinstance(model.init, str) else "given"
        groups[f"The model of the {measure}"] = model.get_params() | {"init": start}
    yield paragraph("The names are those of the options of analyze, compute_tensors and CoupledNCPD.")
    for name, values in (groups | {"Versions": versions()}).items():
        if given := {key: shown_value(value) for key, value in values.items() if value is not None}:
            yield heading(name) + definitions(given, "mct-values")
