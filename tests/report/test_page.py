import json
import re
import warnings
from base64 import b64decode
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

import mne_coupled_tensor as mct
from mne_coupled_tensor.report.page.exhibits import Exhibit, draw_all
from mne_coupled_tensor.report.page.explorer import Means, explorer_of
from mne_coupled_tensor.viz.parts.style import COLORS
from tests.helpers import labelled
from tests.report.studies import analysed, n400_study

SVG = "{http://www.w3.org/2000/svg}"


def texts(path):
    return list(ElementTree.parse(path).iter(f"{SVG}text"))


@pytest.mark.slow
def test_figures_are_set_for_a_journal(n400_results):
    captions = (n400_results / "figures" / "captions.txt").read_text("utf-8")
    paths = sorted(n400_results.glob("figures/*.svg"))
    assert len(paths) > 4
    for number, path in enumerate(paths, 1):
        assert ElementTree.parse(path).getroot().get("width") in ("511.2pt", "252pt")  # 180 and 89 mm.
        sizes = [float(re.search(r"([\d.]+)px", one.get("style"))[1]) for one in texts(path)]
        assert 7 <= min(sizes) <= max(sizes) <= 9
        assert max(len(one.text or "") for one in texts(path)) < 70
        pdf = path.with_suffix(".pdf").read_bytes()
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf
        assert f"{path.stem}\nFigure {number}. " in captions
    assert {"A", "B", "C", "D"} <= {one.text for one in texts(paths[0])}


@pytest.mark.slow
def test_a_level_keeps_its_colour_when_the_comparison_is_turned(tmp_path):
    study = n400_study({"first": [-5] * 6, "second": [-2] * 6})
    html = analysed(study, compare="condition", levels=["second", "first"]).save(tmp_path).read_text("utf-8")
    explored = dict(re.findall(r'"name":"(\w+)","color":"(#\w+)"', html))
    assert set(explored.values()) < set(COLORS)
    for path in sorted(tmp_path.glob("figures/*.svg"))[:2]:
        legend = next(one for one in ElementTree.parse(path).iter() if one.get("id") == "legend_1")
        colors = re.findall(r"stroke: (#\w+)", ElementTree.tostring(legend, "unicode"))
        names = [one.text.split()[0] for one in legend.iter(f"{SVG}text")]
        assert dict(zip(names, dict.fromkeys(map(str.upper, colors)))) == explored


def test_large_data_are_averaged_to_fit_into_the_page():
    times = np.arange(3000.0)
    values = np.broadcast_to(times, (15, 60, 3000))
    labels = labelled([values]).labels
    html = explorer_of(
        [Means("ramp", labels, {"a": values, "b": -values}, {"a": 0, "b": 1}, ["µV"] * 15, {})]
    )
    assert len(html) < 3.5e6
    (view,) = json.loads(re.search(r">(\[.*\])<", html)[1])
    counts = np.frombuffer(b64decode(view["counts"]), "<i2").reshape(2, 15, len(view["freqs"]), -1)
    np.testing.assert_allclose(counts[0, 0, 0] * view["steps"][0], np.divide(view["times"], 1000), atol=0.1)


@pytest.mark.slow
def test_two_analyses_in_one_report_share_the_plotting_library(n400):
    report = mne.Report()
    for title in "One", "Two":
        mct.make_report(n400.model, tensors=n400.tensors, report=report, title=title)
    assert report.include.count("@observablehq/plot v") == 1
    assert "".join(report.html).count('class="mct-explorer"') == 2


def test_letters_beyond_the_usual_ones_reach_the_pdf():
    def draw():
        figure = plt.figure()
        figure.text(0.1, 0.3, "Пациенты")
        figure.text(0.1, 0.6, "−3 µV/√Hz")
        return figure

    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of a letter that its font lacks.
        (drawing,) = draw_all([Exhibit(1, "Names", "", draw, False)], with_files=True)
    assert b"DejaVuSans" in drawing.files["pdf"] and b"LastResort" not in drawing.files["pdf"]
