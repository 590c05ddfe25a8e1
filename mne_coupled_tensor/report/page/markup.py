"""The parts of a report as HTML. Whatever comes from a user is escaped here, and nowhere else."""

import re
from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from html import escape
from importlib.resources import files
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...model.summary.names import frequency_text, time_text
from ...tensors.labels import Labels
from ...utils.checks import listing
from ..wording import capital, decimals, number, p_digits
from .exhibits import Drawing, Exhibit, draw_all, write_figures
from .glossary import COLUMNS, TERMS

_PIXELS_PER_INCH = 135
_TIMES = "peak_time", "latency", "width", "tmin", "tmax"
_FREQUENCIES = "peak_freq", "frequency", "band_low", "band_high", "fmin", "fmax"
_MOST_ROWS, _MOST_DOTS, _ALL_DOTS = 500, 2000, 8000
_STYLES: dict[str, Callable[[float], str]] = {
    **dict.fromkeys(("p", "p_corrected", "p_sign"), p_digits),
    **dict.fromkeys(("t", "F", "r", "d", "plain_d", "eta_squared", "share", "recurs"), decimals),
}
# A number, with the name and sign before it and the unit after it.
_QUANTITY = re.compile(
    r"(?<![\w.])((?:[ptFdr](?:\([\d., ]+\))?|η²) (?:=|&lt;) )?"
    r"[−-]?\.?\d+([.,]\d+)*(e[−+-]\d+)?( (Hz|ms|s|dB|µV(/√Hz|²/Hz)?)\b)?"
)


class Page:
    """Adds sections to one of MNE's reports, and keeps count of their figures and their words."""

    def __init__(self, title: str, report: mne.Report | None) -> None:
        self.report = mne.Report(title=title) if report is None else report
        self.section = None if report is None else title
        self.saved: dict[str, str] = {}  # What each file of a figure holds.
        self._sections: list[tuple[str, str]] = []
        self._exhibits: list[Exhibit] = []
        self.meanings = {capital(name): meaning for name, meaning in TERMS.items()}
        self._include("report.css", "report.js")
        if report is None:
            self.report.include += '\n<meta name="viewport" content="width=device-width, initial-scale=1">'
            self._include("layout.css")

    def _include(self, *names: str) -> None:
        """Add styles, scripts and licences, once however many analyses the report holds."""
        for name in names:
            if (content := _asset(name)) not in self.report.include:
                add = self.report.add_custom_css if name.endswith(".css") else self.report.add_custom_js
                add(f"/*\n{content}*/" if name.endswith("LICENSE") else content)

    def add(self, title: str, *parts: str) -> None:
        """Add a section, which reaches the report with `finish`."""
        self._sections.append((title, f'<div class="mct">{"".join(parts)}</div>'))

    def finish(self, folder: Path | None) -> None:
        """Draw the figures, into any folder too, and add the sections. MNE escapes their titles."""
        drawings = draw_all(self._exhibits, with_files=folder is not None)
        if folder is not None:
            self.saved = write_figures(self._exhibits, drawings, folder)
        n_dots = np.cumsum([len(one.dots) * (len(one.dots) <= _MOST_DOTS) for one in drawings])
        figures = list(map(_figure, self._exhibits, drawings, n_dots <= _ALL_DOTS))
        for title, section in self._sections:
            html = re.sub(r"<!--figure (\d+)-->", lambda found: figures[int(found[1])], section)
            self.report.add_html(html, title, section=self.section, tags=("coupled-tensor",))

    def add_explorer(self, title: str, *parts: str) -> None:
        """Add a section that needs the plotting library."""
        libraries = "d3.LICENSE", "d3.min.js", "plot.LICENSE", "plot.umd.min.js"
        self._include(*(f"vendor/{name}" for name in libraries), "explorer.js")
        self.add(title, *parts)

    def figure(
        self,
        draw: Callable[[], Figure],
        name: str,
        caption: str = "",
        *,
        kind: str = "",
        lettered: bool = True,
    ) -> str:
        """Give a figure its number, and keep its place."""
        self._exhibits.append(Exhibit(len(self._exhibits) + 1, name, caption, draw, lettered))
        return f'<figure class="{kind}"><!--figure {len(self._exhibits) - 1}--></figure>'

    def table(self, frame: pd.DataFrame, labels: Labels | None = None, own: Iterable[object] = ()) -> str:
        """Lay out a table that can be sorted. The user's ``own`` columns keep their names."""
        frame = frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)
        frame = frame.loc[
            :, [len(frame) == 0 or not all(map(_is_blank, column)) for _, column in frame.items()]
        ]
        users, styles = set(own), _styles(labels)
        named = [(str(name), "") if name in users else _heading(str(name)) for name in frame]
        self.meanings |= {name: meaning for name, meaning in named if meaning}
        columns = [
            (title, number if name in users else styles.get(name, number))
            for name, (title, _) in zip(frame, named)
        ]
        head = "".join(
            f'<th scope="col"><button type="button">{text(title)}</button></th>' for title, _ in named
        )
        rows = "".join(
            f"<tr>{''.join(_cell(value, *column) for value, column in zip(row, columns))}</tr>"
            for row in frame.head(_MOST_ROWS).itertuples(index=False)
        )
        rest = paragraph(f"These are the first {_MOST_ROWS} of {len(frame)} rows.") * (
            len(frame) > _MOST_ROWS
        )
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
        return f'<div class="mct-table">{table}</div>{rest}'

    def definitions(self) -> str:
        """Explain the package's terms, and the headings of the tables so far."""
        return definitions(dict(sorted(self.meanings.items(), key=lambda item: item[0].lower())))


def _figure(exhibit: Exhibit, drawing: Drawing, has_targets: bool) -> str:
    """Show a figure, with a target to point at over each subject's dot."""
    targets = "".join(
        f'<span class="mct-dot" style="left:{x:.2%};top:{y:.2%}" role="img" '
        f'aria-label="{escape(label)}"></span>'
        for x, y, label in (drawing.dots if has_targets and len(drawing.dots) <= _MOST_DOTS else ())
    )
    width, height = drawing.inches
    size = f"--width:{_PIXELS_PER_INCH * width:.0f}px;--ratio:{width / height:.3f}"
    source = f"data:{drawing.media_type};base64,{b64encode(drawing.image).decode()}"
    return (
        f'<div class="mct-frame"><div class="mct-image" style="{size}">'
        f'<img alt="{escape(exhibit.name)}" src="{source}">{targets}</div></div>'
        f"<figcaption><b>{text(exhibit.title)}</b> {text(drawing.caption)}</figcaption>"
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", *name.split("/")).read_text("utf-8")


def text(words: object) -> str:
    """Escape text, and keep each quantity on one line."""
    return _QUANTITY.sub(r'<span class="mct-n">\g<0></span>', escape(str(words), quote=False))


def paragraph(words: str, kind: str = "") -> str:
    """Set text as a paragraph."""
    return f'<p class="{kind}">{text(words)}</p>'


def heading(words: str) -> str:
    """Set text as a heading within a section."""
    return f"<h3>{text(words)}</h3>"


def bullets(items: Iterable[str]) -> str:
    """List sentences."""
    rows = "".join(f"<li>{text(item)}</li>" for item in items)
    return f"<ul>{rows}</ul>"


def folded(summary: str, parts: Iterable[str]) -> str:
    """Hide something until it is asked for."""
    html = "".join(parts)
    return f"<details><summary>{text(summary)}</summary>{html}</details>" if html else ""


def definitions(meanings: Mapping[str, object], kind: str = "mct-terms") -> str:
    """List names with their meanings or values."""
    rows = "".join(f"<div><dt>{text(name)}</dt> <dd>{text(own)}</dd></div>" for name, own in meanings.items())
    return f'<dl class="{kind}">{rows}</dl>' if rows else ""


def _heading(name: str) -> tuple[str, str]:
    if level := re.fullmatch(r"mean\[(.*)\]", name, re.DOTALL):
        return f"Mean of {level[1]}".removesuffix(" of "), ""
    return COLUMNS.get(name, (capital(name.replace("_", " ")), ""))


def _styles(labels: Labels | None) -> dict[str, Callable[[float], str]]:
    """Give times and frequencies their units, at the precision of the data where that is known."""
    if labels is None or labels.info is None:
        return (
            _STYLES
            | dict.fromkeys(_FREQUENCIES, "{:.3g} Hz".format)
            | dict.fromkeys(_TIMES, "{:.3g} s".format)
        )
    times = dict.fromkeys(_TIMES, partial(time_text, times=labels.times))
    return _STYLES | times | dict.fromkeys(_FREQUENCIES, partial(frequency_text, freqs=labels.freqs))


def _is_blank(value: object) -> bool:
    return np.ndim(np.asarray(value, object)) == 0 and (pd.isna(value) or value == "")


def _cell(value: object, heading: str, style: Callable[[float], str]) -> str:
    key = ""
    if _is_blank(value):
        shown = "–"
    elif isinstance(value, bool | np.bool_):
        shown = "yes" if value else "no"
    elif isinstance(value, int | np.integer):
        shown, key = str(value), f' class="mct-n" data-value="{value}"'
    elif isinstance(value, float | np.floating):
        shown, key = style(float(value)), f' class="mct-n" data-value="{value}"'
    else:
        shown = listing(value, 20) if isinstance(value, list | tuple) else str(value)
    html = escape(shown) if key else text(shown)
    return f'<td data-label="{escape(heading)}"{key}>{html}</td>'
