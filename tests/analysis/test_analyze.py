import runpy
from dataclasses import replace
from unittest.mock import Mock
from xml.etree import ElementTree

import mne
import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import mne_coupled_tensor as mct
from mne_coupled_tensor.analysis.result import Analysis
from tests.analysis.conftest import NASTY
from tests.helpers import make_epochs, make_raw

QUICK = {"freqs": [8, 12, 20], "n_components": 1, "n_init": 1, "tol": 1e-3, "verbose": False}


def table(path):
    return pd.read_csv(path, sep="\t")


def noise_study(counts):
    """Give each subject so many trials of "go" and of "stop"."""
    study = {}
    for seed, (go, stop) in enumerate(counts):
        events = np.c_[200 * np.arange(go + stop), np.zeros(go + stop, int), [1] * go + [2] * stop]
        values = np.random.default_rng(seed).normal(0, 1e-5, (go + stop, *make_epochs().get_data().shape[1:]))
        study[f"s{seed}"] = make_epochs(values, events=events, event_id={"go": 1, "stop": 2})
    return study, pd.DataFrame({"subject": list(study), "group": list("ab") * (len(study) // 2)})


def test_the_planted_effect_is_found_and_the_unrelated_column_is_not(analysis):
    assert analysis.order.best == analysis.model.n_components >= 3
    p = analysis.overall["p_corrected"]
    assert p["group", "amplitude"] < 0.01
    assert p["age"].gt(0.05).to_dict() == {"amplitude": True, "waveform": True}
    strongest = analysis.model.summary().loc[analysis.statistics["group"]["p"].idxmin()]
    assert (strongest["peak_channel"], strongest["peak_freq"]) == ("Fz", 6)
    group, age, _ = analysis.findings
    assert group.startswith("The recordings differ by group")
    assert age.startswith("The overall test gave no evidence that the recordings vary with age")
    assert "does not show that there is no relation" in age


def test_a_notebook_lists_the_findings_with_text_as_text(analysis):
    lines = [item.text for item in ElementTree.fromstring(analysis._repr_html_()).iter("li")]
    assert lines == [*"\n- ".join(analysis.findings).split("\n- "), *analysis.caveats]
    assert NASTY in lines[0]


def test_the_data_are_shown_where_the_effect_peaks(analysis):
    place = analysis._place_of_effect("group")
    assert (place["channel"], place["freq"]) == ("Fz", 6)
    assert place["time"] == pytest.approx(0.35, abs=0.07)  # The planted burst's latency and width.


@pytest.mark.parametrize(
    ("alpha", "name"), [(0.5, "1 Hz, 0 ms; a second peak at 10 Hz)"), (0, "1 Hz, 0 ms)")]
)
def test_a_rhythm_above_the_background_is_named(alpha, name):
    freqs = np.arange(1.0, 21)
    block = np.einsum("c,f,t->cft", [1, 2], 1 / freqs + alpha * (freqs == 10), [2, 1])
    tensors = mct.GroupTensors.from_arrays([block] * 2, mne.create_info(2, 1.0, "eeg"), freqs, [0, 1])
    assert name in Analysis(model=mct.CoupledNCPD(1, rng=0).fit(tensors)).findings[-1]


@pytest.mark.parametrize(
    ("channel", "freq", "is_doubted"), [("FP1", 2, True), ("FP1", 10, False), ("Oz", 2, False)]
)
def test_slow_activity_above_the_eyes_is_doubted(channel, freq, is_doubted):
    freqs, info = np.arange(1.0, 21), mne.create_info(["Cz", channel], 1.0, "eeg")
    block = np.einsum("c,f,t->cft", [1, 2], 1 + (freqs == freq), [2, 1])
    model = mct.CoupledNCPD(1, rng=0).fit(mct.GroupTensors.from_arrays([block] * 2, info, freqs, [0, 1]))
    assert any("above the eyes: component 0" in one for one in Analysis(model=model).caveats) == is_doubted


def test_a_figure_claims_no_more_than_the_findings(analysis):
    effects = {name: replace(one, p=0.04) for name, one in analysis.effects["group"].items()}
    evidence = Analysis(model=analysis.model, effects={"group": effects})
    assert "no evidence" in evidence.findings[0]
    assert "p = 0.08, corrected for 2 measures" in (
        summary := evidence._corrected("group", "amplitude").summary()
    )
    assert "finds no effect" in summary


@pytest.mark.parametrize(("high", "is_close"), [(0.79, False), (0.85, True)])
def test_a_close_call_between_numbers_of_components_is_said(analysis, high, is_close):
    quartiles = pd.DataFrame({"weakest_low": [0.7, 0.9, 0.6], "weakest_high": [0.9, 0.95, high]}, [1, 2, 3])
    caveats = Analysis(model=analysis.model, order=replace(analysis.order, table=quartiles, best=2)).caveats
    assert any("close call: at 3," in one for one in caveats) == is_close


def test_pooled_events_and_the_groups_sizes_are_reported(small):
    assert any("events 'go', 'stop' were pooled" in one for one in small.caveats)
    for part in (
        "events go and stop were pooled",
        "12 trials per recording",
        "(4 in a and 4 in b)",
        "square root",
    ):
        assert part in small.methods


def test_files_that_name_no_condition_get_the_remedy():
    with pytest.raises(ValueError, match=r"4 recordings were taken for 4 subjects.*participants table"):
        mct.analyze([make_raw(seed=n) for n in range(4)], compare="condition", **QUICK)


def test_the_overall_tests_are_those_of_find_effect_corrected_over_the_measures(analysis):
    p = [mct.find_effect(own, "age", rng=0).p for own in (analysis.tensors, analysis.waveforms)]
    np.testing.assert_allclose(analysis.overall.loc["age", "p"], p)
    np.testing.assert_allclose(analysis.overall.loc["age", "p_corrected"], multipletests(p, method="holm")[1])


def test_the_methods_say_what_was_done_and_nothing_else(analysis):
    for part in (
        "16 subjects",
        "Evoked amplitude",
        "Morlet",
        "11 frequencies from 4 to 24 Hz",
        "Wang, Liu and Cong",
    ):
        assert part in analysis.methods
    assert f"into {analysis.model.n_components} components" in analysis.methods
    for part in "equalised", "interpolated", "flexibility", "Fourier":
        assert part not in analysis.methods


def test_the_folder_lists_its_files_and_its_figures_have_editable_text(analysis, results):
    found = {path.relative_to(results).as_posix() for path in results.rglob("*") if path.is_file()}
    assert {name for name in found if "reproduced" not in name} == set(
        table(results / "contents.tsv")["file"]
    )
    np.testing.assert_array_equal(mct.read_model(results / "study-ctd.h5").weights_, analysis.model.weights_)
    assert set(table(results / "statistics.tsv")["question"]) == {"group", "age"}
    figures = [path.read_bytes() for path in results.glob("figures/*.pdf")]
    assert len(figures) > 8
    assert all(b"/FontFile2" in figure and b"/Type3" not in figure for figure in figures)


@pytest.fixture(scope="module")
def small():
    study, people = noise_study([(6, 6)] * 8)
    return mct.analyze(study, metadata=people, compare="group", **QUICK)


@pytest.mark.parametrize("is_on_disk", [True, False])
def test_the_script_reproduces_the_tables_from_any_folder(is_on_disk, tmp_path, monkeypatch, without_report):
    study, people = noise_study([(6, 9)] * 6)
    monkeypatch.chdir(tmp_path)
    if is_on_disk:
        for subject, epochs in study.items():
            epochs.save(f"{subject}-epo.fif")
        people.to_csv("people.csv", index=False)
        study, people = "*-epo.fif", "people.csv"
    options = QUICK | {"freqs": np.array([8, 12.5]), "rng": np.random.default_rng(3)}
    mct.analyze(study, metadata=people, compare="condition", **options).save("out")
    monkeypatch.chdir(tmp_path / "out")
    runpy.run_path(str(tmp_path / "out" / "reproduce.py"))
    for name in "weights.tsv", "statistics.tsv", "effects.tsv", "stability.tsv":
        pd.testing.assert_frame_equal(table(name), table(f"reproduced/{name}"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_results_appear_whole_or_not_at_all(small, tmp_path, monkeypatch, without_report):
    small.save(tmp_path / "out")
    (tmp_path / "out" / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match="overwrite"):
        small.save(tmp_path / "out")
    with monkeypatch.context() as patch:
        patch.setattr("mne_coupled_tensor.analysis.result.render", Mock(side_effect=OSError(28, "full")))
        for name in "out", "new":
            with pytest.raises(OSError, match="left it as it was"):
                small.save(tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before
    assert not (tmp_path / "new").exists()

    Analysis(model=small.model).save(tmp_path / "out", overwrite=True)
    assert not (tmp_path / "out" / "effects.tsv").exists()
    assert (tmp_path / "out" / "notes.txt").read_text() == "mine"


def test_a_list_of_contents_has_no_say_outside_its_folder(small, tmp_path, without_report):
    (tmp_path / "out").mkdir()
    (tmp_path / "mine.txt").touch()
    (tmp_path / "out" / "contents.tsv").write_text(f"file\tcontent\n../mine.txt\t\n{tmp_path}/mine.txt\t\n")
    small.save(tmp_path / "out", overwrite=True)
    assert (tmp_path / "mine.txt").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"compare": "Group"}, "Did you mean 'group'"),
        ({"compare": "group", "levels": ["a", "typo"]}, "typo"),
        ({"compare": "group", "covariates": "weight"}, "weight"),
        ({"formula": "group + height"}, "height"),
        ({"compare": "group", "query": "hand == 'left'"}, "hand"),
        ({"compare": "group", "metadata": None}, "participants table"),
        ({"compare": ["group", "condition"], "levels": ["a", "b"]}, "Give each column its own"),
        ({"frequencies": [3]}, "frequencies"),
        ({"n_components": 0}, "at least 1"),
        ({"solver": "fast"}, "fast"),
        ({"flexibility": -1}, "flexibility"),
        ({"max_shift": {"times": 0.1}}, "times"),
    ],
)
def test_mistakes_are_found_before_the_work(options, message, monkeypatch):
    study, people = noise_study([(3, 3)] * 4)
    monkeypatch.setattr(mct, "compute_tensors", Mock(side_effect=AssertionError("The work began.")))
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        mct.analyze(study, **QUICK | {"metadata": people} | options)


@pytest.mark.parametrize(
    ("counts", "options", "kept", "said"),
    [
        ([(4, 12), (6, 20)] * 3, {"compare": "condition"}, [4, 4, 6, 6] * 3, "within each subject"),
        ([(4, 4), (6, 6)] * 4, {"compare": "group"}, [8] * 8, "8 in every block"),
        ([(1, 1)] * 2 + [(10, 10)] * 6, {"compare": "group"}, None, "s0, s1 would have left"),
    ],
)
def test_trials_are_equalised_as_the_question_needs_and_it_is_said(counts, options, kept, said):
    study, people = noise_study(counts)
    analysis = mct.analyze(study, metadata=people, waveforms=False, **QUICK, **options)
    assert analysis.tensors.metadata["nave"].tolist() == (kept or [sum(own) for own in counts])
    assert any(said in caveat for caveat in analysis.caveats)
    assert ("equalised" in analysis.methods) == (kept is not None)


def test_a_finding_that_a_nuisance_could_cause_is_left_open():
    study, people = noise_study([(2, 2), (20, 20)] * 6)
    with pytest.warns(match="trials"):
        analysis = mct.analyze(
            study, metadata=people, compare="group", equalize=False, activity="evoked", **QUICK
        )
    assert analysis.overall.loc[("group", "amplitude"), "p_corrected"] < 0.05
    assert analysis.findings[0].startswith("It remains open whether")
    assert "number of trials" in analysis.findings[0]


def test_conditions_can_be_named_and_a_formula_tested():
    study, people = noise_study([(4, 4)] * 8)
    analysis = mct.analyze(
        study, metadata=people, conditions=["yes=go", "no=stop"], compare="group * condition", **QUICK
    )
    assert analysis.tensors.metadata["condition"].unique().tolist() == ["yes", "no"]
    expected = mct.anova_weights(analysis.model, "group * condition")
    pd.testing.assert_frame_equal(analysis.statistics["group * condition"], expected)


def test_a_flexible_model_has_its_latencies_tested(delayed_study):
    recordings, people, _ = delayed_study
    options = QUICK | {"n_components": 3, "freqs": range(4, 25, 4), "waveforms": False, "activity": "evoked"}
    analysis = mct.analyze(recordings, metadata=people, compare="group", max_shift={"time": 0.08}, **options)
    latencies = analysis.statistics["group: latency"]
    best = latencies.loc[latencies["p"].idxmin()]
    assert best["mean[patient]"] - best["mean[control]"] == pytest.approx(0.06, abs=0.015)
    assert f"{1000 * best['mean[control]']:.0f} ms for control" in " ".join(analysis.findings)


def test_channels_off_the_scalp_are_left_out_and_it_is_said():
    study = {f"s{n}": make_epochs(seed=n) for n in range(4)}
    for epochs in study.values():
        mne.rename_channels(epochs.info, {epochs.ch_names[0]: "VEOG"})
    analysis = mct.analyze(study, **QUICK)
    assert "VEOG" not in analysis.model.info_.ch_names
    assert any(caveat.startswith("Left out VEOG") for caveat in analysis.caveats)
    assert "VEOG" in mct.analyze(study, exclude=[], **QUICK).model.info_.ch_names
