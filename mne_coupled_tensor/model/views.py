"""A fitted model as the plain records that the figures take."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..decomposition.coupling import Family
from ..tensors.labels import Labels
from ..viz.records import Component, Space
from .fitted import Fitted

MEASURES = "weight", "latency", "frequency"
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


def component_views(
    fitted: Fitted,
    families: Sequence[Family],
    by: Any,
    test: pd.DataFrame | None = None,
    bands: dict[int, dict[int, Any]] | None = None,
) -> tuple[list[Component], str]:
    """Return a record for each component, and the label of the weights' axis."""
    labels, weights = fitted.labels, fitted.weight_matrix()
    label, factor = weight_unit(labels)
    if np.isnan(factor):
        factor = 10.0 ** -np.floor(np.log10(weights.abs().max().max() or 1))
    tested = {} if test is None else test.attrs
    grouping = _grouping(labels, tested.get("by", by) if isinstance(by, str) and by == "auto" else by)
    levels = level_table(labels, grouping, tested["levels"] if grouping == [tested.get("by")] else [])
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
        own = levels.loc[shown or blocks].assign(weight=weights[component] * factor)
        points = (
            own.groupby(["subject", "level", "hue"], observed=True, sort=False)["weight"].mean().reset_index()
        )
        if points["level"].dtype == "category":
            points["level"] = points["level"].cat.remove_unused_categories()
        points.attrs = {"by": ", ".join(grouping), "signed": fitted.constraints.signed_weights}
        whose = names[blocks[0]] if len(blocks) == 1 else f"{len(blocks)} blocks"
        title = f"Component {component} ({fitted.share(family, blocks):.1%})" + f"\n{whose}" * (
            len(blocks) < len(names)
        )
        columns = [fitted.columns(family, mode) for mode in range(fitted.order)]
        own_bands = (bands or {}).get(fitted.common.index(family), {}) if family in fitted.common else {}
        views.append(Component(title, columns, [names[block] for block in blocks], points, own_bands, result))
    return views, label
