"""A study's results as a page."""

import platform
from collections.abc import Mapping
from dataclasses import asdict
from html import escape
from importlib.metadata import version
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

from .. import __version__
from ..model.estimator import CoupledNCPD, fitted_of
from ..model.fitted import Fitted
from ..selection.order import OrderSelection
from ..selection.stability import Stability
from ..stats.clusters import Clusters
from ..utils.checks import listing
from ..utils.html import facts_table

_LIBRARIES = "mne", "numpy", "scipy", "numba", "statsmodels", "scikit-learn"
_MOST_ROWS = 20


def make_report(
    model: CoupledNCPD,
    *,
    statistics: pd.DataFrame | Mapping[str, pd.DataFrame] | None = None,
    stability: Stability | None = None,
    clusters: Clusters | None = None,
    order: OrderSelection | None = None,
    by: Any = "auto",
    title: str = "Coupled tensor decomposition",
    report: mne.Report | None = None,
) -> mne.Report:
    """Gather a model and what was found in it into an MNE report.

    Parameters
    ----------
    model : CoupledNCPD
        The fitted model.
    statistics : pandas.DataFrame | dict | None
        A table from `compare_weights`, `fit_weights` or `correlate_stimulus`, or several by their titles.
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
    """
    fitted = fitted_of(model)
    tables = {"Statistics": statistics} if isinstance(statistics, pd.DataFrame) else dict(statistics or {})
    with mne.use_log_level("error"), plt.ioff():
        page = _Page(
            mne.Report(title=escape(title)) if report is None else report, None if report is None else title
        )
        page.html("Study", facts_table(fitted.labels.describe()) + _table(_subjects(fitted), "Blocks"))
        if caveats := fitted.labels.all_caveats:
            page.html("Caveats", f"<ul>{''.join(f'<li>{escape(caveat)}</li>' for caveat in caveats)}</ul>")
        if order is not None:
            page.figure(
                "Number of components", order.plot(show=False), f"Recommended: {order.best}.", order.table
            )
        outliers = fitted.block_table().query("outlier")["name"]
        caption = f"Fit {model.fit_:.3f}. Blocks that fit unusually badly: {listing(outliers, 50) or 'none'}."
        page.figure(
            "Fit", model.plot_fit(show=False), caption + " The fit did not converge." * (not model.converged_)
        )
        comparisons = {name: table for name, table in tables.items() if "contrast" in table}
        if fitted.common:
            first = next(iter(comparisons.values()), None) if len(comparisons) == 1 else None
            figures = np.atleast_1d(model.plot_components(by=by, test=first, show=False))
            for number, figure in enumerate(figures, 1):
                name = "Components" if len(figures) == 1 else f"Components, part {number}"
                page.figure(name, figure, table=model.summary() if number == len(figures) else None)
        for name, table in tables.items():
            if name in comparisons and len(comparisons) > 1:
                page.figure(name, model.plot_weights(table.index, test=table, show=False), table=table)
            else:
                page.html(name, _findings(table))
        if stability is not None:
            page.figure("Stability", stability.plot(show=False), repr(stability).strip("<>"), stability.table)
        if clusters is not None:
            page.figure("Clusters", clusters.plot(show=False), table=clusters.table)
            page.figure("Dendrogram", clusters.plot_dendrogram(show=False))
        page.html("Parameters", facts_table(_parameters(model, fitted)))
        versions = {"mne-coupled-tensor": __version__, "Python": platform.python_version()}
        page.html("Versions", facts_table(versions | {name: version(name) for name in _LIBRARIES}))
    return page.report


class _Page:
    """Adds to a report. MNE takes titles and captions as HTML, so they are escaped here."""

    def __init__(self, report: mne.Report, section: str | None) -> None:
        self.report = report
        self.options = {"section": section and escape(section), "tags": ("coupled-tensor",)}

    def html(self, title: str, html: str) -> None:
        self.report.add_html(html, escape(title), **self.options)

    def figure(self, title: str, figure: Any, caption: str = "", table: pd.DataFrame | None = None) -> None:
        figure.set_dpi(130)
        self.report.add_figure(
            figure, escape(title), caption=escape(caption) or None, image_format="png", **self.options
        )
        plt.close(figure)
        if table is not None:
            self.html(f"{title}: table", _table(table))


def _table(table: pd.DataFrame, folded: str | None = None) -> str:
    table = table.reset_index(drop=not any(table.index.names))
    table = table.map(lambda value: listing(value, 20) if isinstance(value, list) else value)
    style = {"classes": "table table-sm table-striped", "border": 0, "justify": "left"}
    html = table.to_html(index=False, float_format="{:.3g}".format, na_rep="n/a", **style)
    html = f'<div class="table-responsive">{html}</div>'
    return html if folded is None else f"<details><summary>{folded}</summary>{html}</details>"


def _findings(table: pd.DataFrame) -> str:
    if "significant" not in table or len(table) <= _MOST_ROWS:
        return _table(table)
    found = table[table["significant"]]
    return f"<p>{len(found)} of {len(table)} correlations are significant.</p>{_table(found, 'Show them')}"


def _subjects(fitted: Fitted) -> pd.DataFrame:
    fits = fitted.block_table()[["fit", "outlier"]]
    return pd.concat([fitted.labels.metadata.reset_index(drop=True), fits], axis=1).rename_axis("position")


def _parameters(model: CoupledNCPD, fitted: Fitted) -> dict[str, Any]:
    made = {name: value for name, value in asdict(fitted.labels.measure).items() if value is not None}
    params = made | model.get_params()
    if "n_cycles" in params:
        params["n_cycles"] = f"{min(params['n_cycles']):.3g} to {max(params['n_cycles']):.3g}"
    params["init"] = model.init if isinstance(model.init, str) else "given"
    hidden = "edges", "span", "is_contrast", "is_spectrum", "verbose", "n_jobs"
    return {name: value for name, value in params.items() if name not in hidden}
