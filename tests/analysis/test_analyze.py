from unittest.mock import Mock

import mne
import pandas as pd
import pytest

import mne_coupled_tensor as mct
from tests.helpers import make_epochs, make_raw
from tests.report.studies import QUICK, noise_study


def test_files_that_name_no_condition_get_the_remedy():
    with pytest.raises(ValueError, match=r"4 recordings were taken for 4 subjects.*participants table"):
        mct.analyze([make_raw(seed=n) for n in range(4)], compare="condition", **QUICK)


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
    monkeypatch.setattr(
        "mne_coupled_tensor.analysis.reading.compute_measures",
        Mock(side_effect=AssertionError("The work began.")),
    )
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        mct.analyze(study, **QUICK | {"metadata": people} | options)


@pytest.mark.slow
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


def test_conditions_can_be_named_and_a_formula_tested():
    study, people = noise_study([(4, 4)] * 8)
    analysis = mct.analyze(
        study, metadata=people, conditions=["yes=go", "no=stop"], compare="group * condition", **QUICK
    )
    assert analysis.tensors.metadata["condition"].unique().tolist() == ["yes", "no"]
    expected = mct.anova_weights(analysis.model, "group * condition")
    pd.testing.assert_frame_equal(analysis.statistics["group * condition"], expected)


@pytest.mark.slow
def test_a_flexible_model_has_its_latencies_tested(delayed_study):
    recordings, people, _ = delayed_study
    options = QUICK | {"n_components": 3, "freqs": range(4, 25, 4), "waveforms": False, "activity": "evoked"}
    analysis = mct.analyze(recordings, metadata=people, compare="group", max_shift={"time": 0.08}, **options)
    latencies = analysis.statistics["group: latency"]
    best = latencies.loc[latencies["p"].idxmin()]
    assert best["mean[patient]"] - best["mean[control]"] == pytest.approx(0.06, abs=0.015)
    control, patient = (round(1000 * best[f"mean[{level}]"]) for level in ("control", "patient"))
    assert f"earlier for control than for patient ({control} against {patient} ms" in " ".join(
        analysis.findings
    )


def test_channels_off_the_scalp_are_left_out_and_it_is_said():
    study = {f"s{n}": make_epochs(seed=n) for n in range(4)}
    for epochs in study.values():
        mne.rename_channels(epochs.info, {epochs.ch_names[0]: "VEOG"})
    analysis = mct.analyze(study, **QUICK)
    assert "VEOG" not in analysis.model.info_.ch_names
    assert any(caveat.startswith("Left out VEOG") for caveat in analysis.caveats)
    assert "VEOG" in mct.analyze(study, exclude=[], **QUICK).model.info_.ch_names
    with pytest.warns(RuntimeWarning, match="Keeping VEOG.*replaces the automatic choice"):
        analysis = mct.analyze(study, exclude=[epochs.ch_names[1]], **QUICK)
    assert analysis.caveats[0].startswith("Keeping VEOG")
