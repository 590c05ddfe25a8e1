"""Small tables for notebooks and reports."""

from collections.abc import Mapping
from html import escape


def facts_table(facts: Mapping[str, object], title: str = "") -> str:
    """Lay out names and values, which stay text whatever they contain."""
    rows = "".join(
        f'<tr><th style="text-align: left">{escape(name)}</th>'
        f'<td style="text-align: left">{escape(str(value))}</td></tr>'
        for name, value in facts.items()
    )
    caption = f'<caption style="caption-side: top">{escape(title)}</caption>' if title else ""
    return f'<table class="table table-sm">{caption}{rows}</table>'
