from dataclasses import replace

import pandas as pd
import pytest

import mne_coupled_tensor as mct
from mne_coupled_tensor.analysis.result import Analysis
from mne_coupled_tensor.report.story import Story
from mne_coupled_tensor.utils.log import Caveat
from tests.report.studies import analysed, n400_study, people


@pytest.mark.parametrize(("site", "is_doubted"), [("E3", False), ("E1", True)])
def test_an_effect_above_the_eyes_is_doubted_whatever_the_channels_are_called(site, is_doubted):
    study = n400_study({"a": [8] * 8, "b": [2] * 8}, {"E1": "Fp1", "E3": "F4"}[site])
    for evoked in (one for own in study.values() for one in own.values()):
        evoked.rename_channels({name: f"E{n}" for n, name in enumerate(evoked.ch_names, 1) if name[0] != "E"})
    analysis = analysed(study, compare="condition")
    assert ("blinks may be behind it" in analysis.findings[0]) == is_doubted
    assert sum("blinks" in one for one in Story(analysis).caveats.bearing) == 2 * is_doubted


def test_blinks_do_not_lead_although_they_are_the_larger_effect():
    study = n400_study({"a": [30] * 12, "b": [2] * 12}, "Fp1", latency=0.6)
    for subject, own in n400_study({"a": [3] * 12, "b": [0] * 12}, "O2", latency=0.25).items():
        for condition, evoked in own.items():
            study[subject][condition].data += evoked.data
    analysis = analysed(study, compare="condition")
    regions = analysis.effects["condition"]["waveform"].regions
    assert [own[0] for own in regions["channels"][:2]] == ["O2", "Fp1"]
    assert regions["d"][0] < regions["d"][1]
    assert analysis.findings[0].index("O2") < analysis.findings[0].index("Fp1")


def test_an_effect_before_the_event_is_doubted(n400):
    early = analysed(n400_study({"a": [-6] * 8, "b": [-1] * 8}, latency=-0.08), compare="condition")
    assert any("before the event" in one for one in Story(early).caveats.bearing)
    assert Story(n400).caveats.bearing == []


@pytest.mark.parametrize(("early", "is_doubted"), [(0.2, True), (2, False)])
def test_a_small_difference_beside_a_large_one_with_its_map_is_doubted(early, is_doubted):
    study = n400_study({"a": [-6] * 8, "b": [-2] * 8}, "Oz", early_width=0.08)
    for own in study.values():
        before = own["a"].times < 0.24
        own["a"].data[:, before] = (1 + early / 3) * own["b"].data[:, before]
    analysis = analysed(study, compare="condition")
    assert (analysis.statistics["condition"]["p_corrected"] < 0.05).all()
    assert any("may be the tail" in one for one in analysis.caveats) == is_doubted


def test_a_warning_of_all_tests_stands_once():
    study, table = (
        n400_study({"word": [-6, -2] * 6}),
        people(group=list("ab") * 6, site=[1, 1, 2, 2, 3, 3] * 2),
    )
    with pytest.warns(match="site") as caught:
        analysis = analysed(study, metadata=table, formula="group + site")
    said = [one for one in analysis.caveats if "site" in one]
    assert sorted(said) == sorted({str(one.message) for one in caught})


@pytest.mark.parametrize("baseline", [None, (0, 0.02)])
def test_waveforms_without_a_baseline_are_doubted(baseline):
    study = n400_study({"a": [-6] * 6, "b": [-2] * 6})
    for evoked in (one for own in study.values() for one in own.values()):
        evoked.crop(0).apply_baseline(baseline)
    caveats = analysed(study, compare="condition", n_components=1).caveats
    assert any("no baseline correction" in one for one in caveats) == (baseline is None)


def test_confounds_come_first_and_choices_last(n400):
    confound = Caveat("Filters differ.", "confound", cause="the filter", terms="group")
    analysis = replace(n400, warnings=["Left out s3.", confound], choices=["Epochs are subjects."])
    caveats = Story(analysis).caveats
    assert caveats.bearing == ["Filters differ.", "Left out s3."]
    assert "Epochs are subjects." in caveats.notes
    assert analysis.caveats == [*caveats.bearing, *caveats.notes]


@pytest.mark.parametrize(("high", "is_close"), [(0.79, False), (0.85, True)])
def test_a_close_call_between_numbers_of_components_is_said(n400, high, is_close):
    order = mct.select_n_components(n400.tensors, [1], n_splits=1, n_init=2, rng=0, verbose=False)
    quartiles = pd.DataFrame({"weakest_low": [0.7, 0.9, 0.6], "weakest_high": [0.9, 0.95, high]}, [1, 2, 3])
    caveats = Analysis(model=n400.model, order=replace(order, table=quartiles, best=2)).caveats
    assert any("close call: at 3," in one for one in caveats) == is_close
