import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest

import mne_coupled_tensor as mct
from tests.figures.checks import assert_nothing_overlaps, texts
from tests.helpers import NAMES, make_epochs, model_with_weights


def quick_model(recordings, rank=2, **options):
    return mct.CoupledNCPD(rank, n_init=1, tol=1e-3, rng=0).fit(mct.compute_tensors(recordings, **options))


def test_a_row_shows_the_components_own_numbers_with_units(erp_model):
    figure = erp_model.plot_components([2], show=False)
    head, spectrum, course, weights = figure.axes
    assert head.images
    np.testing.assert_allclose(
        spectrum.lines[0].get_xydata().T, [erp_model.freqs_, erp_model.factors_[0][1][:, 2]]
    )
    np.testing.assert_allclose(course.lines[0].get_ydata(), erp_model.factors_[0][2][:, 2])
    assert len(course.patches) == 2
    points = np.concatenate(
        [dots.get_offsets()[:, 1] for dots in weights.collections if len(dots.get_offsets()) > 1]
    )
    np.testing.assert_allclose(
        np.sort(points), np.sort([1e12 * erp_model.reconstruct(n, 2).max() for n in range(16)])
    )
    for label in "Frequency (Hz)", "Time (s)", "Amplitude (µV²/Hz)", "control", "patient":
        assert label in texts(figure)


def test_nothing_overlaps_at_3_components(erp_model):
    test = mct.compare_weights(erp_model, "group")
    figures = erp_model.plot_components(test=test), erp_model.plot_weights(test=test), erp_model.plot_fit()
    for figure in *figures, *erp_model.plot_properties(0):
        assert_nothing_overlaps(figure)
    assert f"t({test['df'][0]:.3g}) = {test['t'][0]:.2f}" in texts(figures[1])


@pytest.mark.slow
def test_many_components_get_pages_on_which_nothing_overlaps(erp_tensors):
    model = mct.CoupledNCPD(14, n_init=1, tol=1e-3, rng=0).fit(erp_tensors)
    pages = model.plot_components()
    assert [len(page.axes) for page in pages] == [48, 8]
    for figure in pages[-1], model.plot_weights():
        assert_nothing_overlaps(figure)


def test_axes_picks_and_show_work_as_in_mne(erp_model, monkeypatch):
    before = dict(plt.rcParams)
    figure, axes = plt.subplots(2, 4)
    assert erp_model.plot_components([2, 0], axes=axes) is figure
    assert [ax.get_title()[:11] for ax in axes[:, 0]] == ["Component 2", "Component 0"]
    assert dict(plt.rcParams) == before
    with pytest.raises(ValueError, match="axes must hold 3 × 4"):
        erp_model.plot_components(axes=axes)
    with pytest.raises(ValueError, match="the common components are: 0, 1, 2"):
        erp_model.plot_weights(7)
    shown = []
    monkeypatch.setattr("matplotlib.get_backend", lambda: "qtagg")
    monkeypatch.setattr(plt, "show", lambda: shown.append(True))
    erp_model.plot_fit(show=False)
    erp_model.plot_fit()
    assert shown == [True]


def test_channels_without_a_position_are_named_and_not_drawn():
    epochs = make_epochs(names=[*NAMES, "ECG", "VEOG"])
    figure = quick_model([epochs], exclude=[]).plot_components(0)
    assert "having no position: ECG, VEOG" in texts(figure)
    assert len(figure.axes[0].collections[0].get_offsets()) == len(NAMES)


@pytest.mark.filterwarnings("ignore:One channel holds")
def test_a_component_that_peaks_off_the_map_says_so():
    epochs = make_epochs(names=[*NAMES, "ECG"]).apply_function(lambda x: 10 * x, "ECG")
    figure = quick_model([epochs], 1, exclude=[]).plot_components()
    assert "Peak off\nthe map:\nECG" in texts(figure)
    assert figure.axes[0].images[0].get_array().max() < 0.1


def test_levels_stand_in_the_order_of_the_contrast(erp_model):
    test = mct.compare_weights(erp_model, "group", ("patient", "control"))
    labels = erp_model.plot_weights(0, test=test).axes[0].get_xticklabels()
    assert [label.get_text() for label in labels] == ["patient", "control"]
    with pytest.raises(TypeError, match="as test="):
        erp_model.plot_components(test)


def test_seeg_gets_bars():
    figure = quick_model([make_epochs(names=[f"LH{n}" for n in range(6)], types="seeg")]).plot_components(0)
    assert (len(figure.axes[0].patches), len(figure.axes[0].images)) == (6, 0)


def test_an_outlier_is_named():
    blocks, _ = mct.datasets.simulate_coupled_tensors(8, (9, 8, 7), 2, rng=0)
    blocks[5] = np.random.default_rng(0).random((9, 8, 7))
    model = mct.CoupledNCPD(2, rng=0).fit(blocks)
    fits = [
        1 - np.linalg.norm(block - model.reconstruct(n)) / np.linalg.norm(block)
        for n, block in enumerate(blocks)
    ]
    legend = [text.get_text() for text in model.plot_fit().axes[1].get_legend().texts]
    assert legend == ["mean", f"block 5: {fits[5]:.2f} against {np.median(fits):.2f}"]
    assert "describes it poorly" in model.outliers().query("block == 5")["reason"].iloc[0]
    assert "Row of mode 2" in texts(model.plot_components())


@pytest.mark.slow
def test_individual_columns_and_ongoing_figures(ongoing_model, ongoing_study):
    assert ongoing_model.plot_components(0).axes[2].images[0].get_array().shape == (
        8,
        len(ongoing_model.times_),
    )
    own = ongoing_model.plot_components(5, block="sub-03")
    np.testing.assert_allclose(own.axes[2].lines[0].get_ydata(), ongoing_model.factors_[2][2][:, 5])
    found = mct.correlate_stimulus(ongoing_model, ongoing_study.features, sfreq=4)
    best, clusters = found.loc[found["r"].idxmax()], mct.cluster_components(ongoing_model, found)
    over = mct.plot_stimulus(ongoing_model, ongoing_study.features, sfreq=4, **best[["block", "component"]])
    assert f"r = {best['r']:.2f}" in texts(over)
    for figure in own, over, clusters.plot(), clusters.plot_dendrogram(), *ongoing_model.plot_properties(0):
        assert_nothing_overlaps(figure)


@pytest.mark.slow
def test_users_text_stays_text_in_figures_and_reports(tmp_path):
    nasty = [r"$\nope$ <script>alert(1)</script>", "a_$b$"]
    weights = np.random.default_rng(0).uniform(1, 2, (6, 2))
    model = model_with_weights(weights, subject=[f"<img src=x{n}>" for n in range(6)], group=nasty * 3)
    assert r"\$\nope\$" in texts(model.plot_weights())
    report = mct.make_report(
        model, statistics={"<script>alert(2)": mct.compare_weights(model, "group")}, title=nasty[0]
    )
    report.save(tmp_path / "a.html", open_browser=False)
    html = (tmp_path / "a.html").read_text("utf-8") + model._repr_html_()
    assert "&lt;script&gt;alert(1)" in html
    assert "<script>alert" not in html
    assert "<img src=x" not in html


@pytest.mark.slow
def test_the_report_has_every_part_and_can_join_a_users_own(erp_model, erp_tensors):
    own = mne.Report(title="Mine")
    own.add_html("<p>Preprocessing</p>", "First")
    statistics = {"Groups": mct.compare_weights(erp_model, "group"), "Age": mct.fit_weights(erp_model, "age")}
    stability = mct.assess_stability(erp_model, erp_tensors, n_runs=2)
    order = mct.select_n_components(erp_tensors, [2, 3], n_init=2, n_splits=1, rng=0)
    assert (
        mct.make_report(erp_model, statistics=statistics, stability=stability, order=order, report=own) is own
    )
    html = pd.Series(own.html).str.cat()
    for part in "Preprocessing", "Parameters", "Number of components", "Welch", "least squares", "Stability":
        assert part in html
    assert mne.__version__ in html
    assert not plt.get_fignums()


@pytest.mark.parametrize(("span", "is_shaded"), [((-0.5, 1), True), ((0.1, 0.4), False)])
def test_the_note_explains_grey_edges_only_where_there_are_some(erp_study, span, is_shaded):
    recordings = dict(list(erp_study.recordings.items())[:3])
    tensors = mct.compute_tensors(recordings, [6, 10], tmin=span[0], tmax=span[1], verbose=False)
    figure = mct.CoupledNCPD(1, rng=0, verbose=False).fit(tensors).plot_components(show=False)
    assert bool(figure.axes[2].patches) == ("Grey" in texts(figure)) == is_shaded
