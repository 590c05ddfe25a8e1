"""Small tables for notebooks and reports."""

from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS, _MOST_COLUMNS = 30, 20


class Sentences(list[str]):
    """A value that is shown as a list."""


def _cell(value: object) -> str:
    if isinstance(value, Sentences):
        return f"<ul>{''.join(f'<li>{escape(one)}</li>' for one in value)}</ul>"
    return escape(str(value))


def facts_table(facts: Mapping[str, object], title: str = "") -> str:
    """Lay out names and values, which stay text whatever they contain."""
    rows = "".join(
        f'<tr><th style="text-align: left">{escape(name)}</th>'
        f'<td style="text-align: left">{_cell(value)}</td></tr>'
        for name, value in facts.items()
    )
    caption = f'<caption style="caption-side: top">{escape(title)}</caption>' if title else ""
    return f'<table class="table table-sm">{caption}{rows}</table>'


def notebook_view(title: str, facts: Mapping[str, object], *tables: "pd.DataFrame") -> str:
    """Return what every result's ``_repr_html_`` shows: its facts, and then its tables, cut if long."""
    shown = [
        table.to_html(float_format="{:.3g}".format, max_rows=_MOST_ROWS, max_cols=_MOST_COLUMNS, border=0)
        for table in tables
    ]
    # Jupyter would typeset what stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{facts_table(facts, title)}{"".join(shown)}</div>'
