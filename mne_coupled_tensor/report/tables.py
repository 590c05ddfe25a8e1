"""The tables of a folder of results: each one's file, what it holds, and its rows."""

from collections.abc import Iterator

import pandas as pd

from .evidence import Decomposition, Evidence, measure_name

Table = tuple[str, str, pd.DataFrame]

_OF_EFFECTS = {
    "windows": ("windows.tsv", "The windows that are shown to hold an effect, in s and Hz"),
    "regions": ("regions.tsv", "Where each effect lies, and its size with an interval"),
    "values": ("region_values.tsv", "Each subject's values in those regions"),
    "follow_ups": ("follow_ups.tsv", "The pairs of levels, and the simple effects"),
    "maps": ("pattern_maps.tsv", "The map of each pattern"),
    "curves": ("pattern_curves.tsv", "The spectrum and time course of each pattern"),
}


def tables_of_model(decomposition: Decomposition) -> Iterator[Table]:
    """Yield the tables of one measure's model."""
    measure, components = measure_name(decomposition.labels), decomposition.component_table
    yield "components.tsv", "Each component's peak and size", components.assign(measure=measure)
    yield "weights.tsv", "Each block's weights, with its metadata", decomposition.model.to_data_frame()
    yield "outliers.tsv", "The blocks that stand out, and why", decomposition.outlier_table
    if statistics := decomposition.statistics:
        flat = [
            own.reset_index(drop=not any(own.index.names)).assign(question=name, measure=measure)
            for name, own in statistics.items()
        ]
        yield "statistics.tsv", "The tests of each component", pd.concat(flat, ignore_index=True)
    if decomposition.order is not None:
        yield "order.tsv", "The criteria for each number of components", decomposition.order.table
    if decomposition.stability is not None:
        yield "stability.tsv", "How well each component replicates", decomposition.stability.table
    if decomposition.clusters is not None:
        yield "clusters.tsv", "The clusters of components", decomposition.clusters.table


def tables_of_effects(evidence: Evidence) -> Iterator[Table]:
    """Yield the tables of the overall tests, each for all questions and measures."""
    effects = {(name, measure): one for name, own in evidence.effects.items() for measure, one in own.items()}
    if not effects:
        return
    patterns = {
        key: one.table.rename_axis("pattern").assign(overall_p=one.p, overall_p_corrected=one.p_corrected)
        for key, one in effects.items()
    }
    names = evidence.overall.index.names
    yield "effects.tsv", "The overall tests, and their patterns", pd.concat(patterns, names=names)
    for kind, (file, content) in _OF_EFFECTS.items():
        parts = {key: one.to_data_frame(kind) for key, one in effects.items()}
        if kind == "follow_ups":  # The whole question is the "comparison" of every table.
            parts = {key: own.rename(columns={"comparison": "follow_up"}) for key, own in parts.items()}
        filled = {key: own for key, own in parts.items() if len(own)}
        if filled or kind != "follow_ups":
            yield file, content, pd.concat(filled or parts, names=names).droplevel(-1)
