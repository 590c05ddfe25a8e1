"""A fitted model as the plain records that the figures take."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..decomposition.coupling import Family
from ..tensors.labels import Labels
from ..utils.checks import check_option
from ..utils.types import Array
from ..viz.records import Component, Space, SubjectMaps, Versions
from .fitted import MEASURES, Fitted

_MEASURE_LABELS = {"latency": "Latency (s)", "frequency": "Peak frequency (Hz)"}
_MOST_LEVELS = 8
_MOST_CODES = 4  # A column with more different numbers is a measurement.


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


def weight_unit(labels: Labels) -> tuple[str, float]:
    """Return the weights' axis label, and the factor that takes them to its unit."""
    types = [] if labels.info is None else labels.info.get_channel_types(unique=True)
    unit, factor = labels.measure.unit(types) or ("a.u.", np.nan)
    return f"Weight ({unit})", factor


def _grouping(labels: Labels, by: Any) -> list[str]:
    if by is None:
        return []
    if not isinstance(by, str):
        return list(by)
    if by != "auto":
        return [by]
    groups = [name for name in labels.metadata if str(name).lower() == "group"]
    return [name for name in (*groups[:1], "condition") if 1 < labels.column(name).nunique() <= _MOST_LEVELS]


def level_table(labels: Labels, by: list[str], tested: Sequence[str]) -> pd.DataFrame:
    """Give each block its place on the x axis, and its colour. Tested levels come in the contrast's order."""
    table = pd.DataFrame({"subject": labels.column("subject"), "hue": 0})
    columns = [labels.column(name) for name in by]
    if not columns:
        return table.assign(level=pd.Categorical(["all"] * len(table)))
    if (
        not tested
        and len(columns) == 1
        and columns[0].dtype.kind in "fiu"
        and columns[0].nunique() > _MOST_CODES
    ):
        return table.assign(level=columns[0].astype(float))
    sortable = [column.dtype.kind in "fiub" or column.dtype == "category" for column in columns]
    codes = [pd.factorize(c, sort=sort, use_na_sentinel=False)[0] for c, sort in zip(columns, sortable)]
    words = [
        ["n/a" if pd.isna(v) else f"{v:g}" if isinstance(v, float) else str(v) for v in c] for c in columns
    ]
    names = np.array(["\n".join(parts) for parts in zip(*words)])
    order = list(dict.fromkeys([*tested, *names[np.lexsort(codes[::-1])].tolist()]))
    return table.assign(level=pd.Categorical(names, order), hue=codes[0])


def _measured(fitted: Fitted, measure: str) -> tuple[pd.DataFrame, str]:
    """Return blocks × components in the unit of their axis, and its label."""
    if measure != "weight":
        return fitted.measure_matrix(measure), _MEASURE_LABELS[measure]
    weights, (label, factor) = fitted.weight_matrix(), weight_unit(fitted.labels)
    if np.isnan(factor):
        factor = 10.0 ** -np.floor(np.log10(weights.abs().max().max() or 1))
    return weights * factor, label


def _chosen_measure(measure: str | None, test: pd.DataFrame | None) -> str:
    tested = "weight" if test is None else test.attrs.get("measure", "weight")
    if measure is None:
        return str(tested)
    check_option("measure", measure, ("weight", *MEASURES))
    if test is not None and measure != tested:
        raise ValueError(
            f"measure is {measure!r}, but the test is of the {tested}. Leave measure out, or run the test "
            f"with measure={measure!r}."
        )
    return measure


def _between_subjects(labels: Labels, names: list[str]) -> list[str]:
    subjects = labels.column("subject")
    return [name for name in names if labels.column(name).groupby(subjects).nunique().max() <= 1]


def _versions(fitted: Fitted, family: Family, mode: int, by: list[str], blocks: list[int]) -> Versions:
    """Return these blocks' own columns, once for a subject whose blocks share theirs."""
    labels = fitted.labels
    by_subject = fitted.vary == "subject" and mode in fitted.ties.modes_of(*family)
    by = _between_subjects(labels, by) if by_subject else by
    owners = level_table(labels, by, []).assign(name=labels.names).loc[blocks]
    owners = owners.sort_values("level", kind="stable")
    if by_subject:
        owners = owners.drop_duplicates("subject").assign(name=lambda table: table["subject"].map(str))
    has_levels = by and owners["level"].dtype == "category"
    owners["level"] = owners["level"].astype(str).str.replace("\n", ", ") if has_levels else ""
    columns = fitted.own_columns(family, mode)[pd.Index(family.blocks).get_indexer(owners.index)]
    return Versions(columns, owners.reset_index(drop=True))


def _flexible_modes(fitted: Fitted, family: Family) -> list[int]:
    return [mode for mode in fitted.ties.modes_of(*family) if mode in fitted.flexible_modes]


def subject_maps(fitted: Fitted, family: Family, by: Any) -> SubjectMaps:
    """Return the record of a component's page of maps."""
    columns = fitted.columns(family, 0)
    if len(columns) == 1 and 0 not in _flexible_modes(fitted, family):
        raise ValueError(
            f"Component {family.component} has one map for everyone, which plot_components shows. Fit with "
            "flexibility above 0 to give each subject their own."
        )
    reference = np.ma.masked_invalid(columns).mean(0).filled(np.nan)
    own = _versions(fitted, family, 0, _grouping(fitted.labels, by), list(family.blocks))
    comparable = pd.DataFrame(fitted.comparable(np.vstack([reference, own.columns]), 0).T)
    title = f"Component {family.component}\n{'Common' if len(columns) == 1 else 'Mean'} map"
    return SubjectMaps(title, reference, own, comparable.corrwith(comparable[0]).to_numpy()[1:])


def _points(own: pd.DataFrame, is_tested: bool) -> pd.DataFrame:
    """Average each subject's blocks in each level. A paired test leaves out who lacks one of them."""
    points = (
        own.groupby(["subject", "level", "hue"], observed=True, sort=False)["weight"].mean().reset_index()
    )
    if points["level"].dtype == "category":
        points["level"] = points["level"].cat.remove_unused_categories()
    is_unknown = points["weight"].isna()
    if is_tested:
        is_unknown = points["subject"].isin(points["subject"][is_unknown])
    return points[~is_unknown]


def component_views(
    fitted: Fitted,
    families: Sequence[Family],
    by: Any,
    test: pd.DataFrame | None = None,
    bands: dict[int, dict[int, Any]] | None = None,
    measure: str | None = None,
) -> tuple[list[Component], str]:
    """Return a record for each component, and the label of the weights' axis."""
    labels, measure = fitted.labels, _chosen_measure(measure, test)
    values, label = _measured(fitted, measure)
    tested, is_auto = {} if test is None else test.attrs, isinstance(by, str) and by == "auto"
    grouping = _grouping(labels, tested.get("by", by) if is_auto else by)
    if is_auto and measure != "weight" and fitted.vary == "subject":
        grouping = _between_subjects(labels, grouping)
    is_tested = grouping == [tested.get("by")]
    levels = level_table(labels, grouping, tested["levels"] if is_tested else [])
    signed = fitted.constraints.signed_weights and measure == "weight"
    names, views = labels.names, []
    for family in families:
        component, blocks = family.component, list(family.blocks)
        # A test is drawn over the blocks that it compared.
        shown = [block for block in blocks if block in tested.get("blocks", blocks)]
        result = (
            test.loc[component].copy() if test is not None and component in test.index and shown else None
        )
        if result is not None:
            result["p_name"] = "corrected " if tested.get("correction", True) else ""
        points = _points(levels.loc[shown or blocks].assign(weight=values[component]), is_tested)
        points.attrs = {"by": ", ".join(grouping), "signed": signed, "measure": measure}
        whose = names[blocks[0]] if len(blocks) == 1 else f"{len(blocks)} blocks"
        title = f"Component {component} ({fitted.share(family, blocks):.1%})" + f"\n{whose}" * (
            len(blocks) < len(names)
        )
        columns, versions = _columns(fitted, family, grouping, shown or blocks)
        own_bands = (bands or {}).get(fitted.common.index(family), {}) if family in fitted.common else {}
        block_names = [names[block] for block in blocks]
        views.append(Component(title, columns, block_names, points, own_bands, result, versions))
    return views, label


def _columns(
    fitted: Fitted, family: Family, by: list[str], shown: list[int]
) -> tuple[list[Array], dict[int, Versions]]:
    """Return each mode's columns, and the versions of the flexible ones. A lone block shows its own."""
    if len(family.blocks) == 1:
        return [fitted.own_columns(family, mode) for mode in range(fitted.order)], {}
    versions = {mode: _versions(fitted, family, mode, by, shown) for mode in _flexible_modes(fitted, family)}
    return [fitted.columns(family, mode) for mode in range(fitted.order)], versions
