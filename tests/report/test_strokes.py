import re
from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np
import pytest

from mne_coupled_tensor.report.page.exhibits import Exhibit, draw_all
from mne_coupled_tensor.report.page.strokes import Tracing
from mne_coupled_tensor.viz.parts.head import draw_head
from mne_coupled_tensor.viz.parts.style import add_colorbar, color_scale


def varied_figure():
    values = np.random.default_rng(0).normal(size=(20, 3))
    figure, (curves, mesh, head, rows) = plt.subplots(1, 4, figsize=(7, 2))
    curves.plot(values, "o--", label=["a", "b", "$c^2$"])
    curves.fill_between(range(20), *values.T[:2], alpha=0.3, hatch="/")
    curves.scatter(*values.T[:2], c=values[:, 2])
    curves.errorbar([1, 2], [0, 1], 0.5, capsize=2)
    curves.annotate("far", (1, 1), (9, 2), arrowprops={"arrowstyle": "-"})
    curves.set(title="Two\nlines", xlabel="Time (s)", ylabel="−3 µV")
    curves.legend()
    mesh.pcolormesh(values, rasterized=True)
    add_colorbar(mesh, 2, "µV", (1.03, 0, 0.05, 1))
    draw_head(head, values[:, 0], 0.05 * values, color_scale(1, True))
    rows.imshow(values, interpolation="none")
    return figure


def saved(figure, kind):
    file, undated = BytesIO(), {"Date" if kind == "svg" else "CreationDate": None}
    with plt.rc_context({"svg.hashsalt": "", "svg.fonttype": "none", "pdf.compression": 0}):
        figure.savefig(file, format=kind, dpi=150, metadata=undated)
    return re.sub(rb'(id="|#)p[0-9a-f]{10}', b"", file.getvalue())  # A clip is named after its address.


@pytest.mark.parametrize("settings", [{}, {"savefig.transparent": True}, {"savefig.facecolor": "red"}])
def test_a_tracing_gives_the_svg_of_its_figure(settings):
    with plt.rc_context(settings):
        assert saved(Tracing(varied_figure(), 150), "svg") == saved(varied_figure(), "svg")


def test_a_tracing_gives_the_pdf_of_its_figure_also_after_an_svg():
    figures = varied_figure(), varied_figure()
    for figure in figures:  # A PDF's own measures of text differ by a fraction of a point.
        figure.axes[0].get_legend().remove()
        plt.setp(figure.findobj(plt.Text), visible=False)
    tracing = Tracing(figures[0], 150)
    saved(tracing, "svg")
    assert saved(tracing, "pdf") == saved(figures[1], "pdf")


def test_a_figure_is_walked_once_for_both_files():
    walks = []

    def draw():
        figure = plt.figure(figsize=(7.1, 2))
        figure.add_subplot().plot([0, 1])
        figure.canvas.mpl_connect("draw_event", lambda event: walks.append(event.renderer))
        return figure

    (drawing,) = draw_all([Exhibit(1, "Line", "", draw, False)], with_files=True)
    assert set(drawing.files) == {"pdf", "svg"}
    assert len(walks) == 1
