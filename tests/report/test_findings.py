import re
from dataclasses import replace
from xml.etree import ElementTree

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mne_coupled_tensor as mct
from mne_coupled_tensor.analysis.result import Analysis
from mne_coupled_tensor.report.evidence import by_question
from mne_coupled_tensor.report.findings import findings_of
from mne_coupled_tensor.report.wording import worded
from tests.report.studies import NASTY, QUICK, analysed, n400_study, noise_study, people


def without_numbers(finding):
    """The tests of the records check those."""
    return re.sub(r"(?<![A-Za-z\d])[\d.]*\d", "#", finding.paragraph)


def test_the_records_hold_the_planted_effect(n400):
    (answer,) = findings_of(n400)[0].answers
    size, (difference,) = answer.sizes[0], answer.tests[0].differences
    assert answer.stands
    assert (size.sides, size.place.channels[0], size.unit) == (["Violation", "Control"], "Pz", "µV")
    start, stop = map(float, re.fullmatch(r"(\d+) to (\d+) ms", size.place.times).groups())
    assert 300 <= start < 440 < stop <= 580
    assert 280 <= float(answer.begun_by.removesuffix(" ms")) <= 440
    assert difference.means == pytest.approx({"Violation": -5, "Control": -2}, abs=0.35)
    assert difference.row["t"] < 0


def test_a_size_is_that_of_the_data_in_its_region(n400):
    size, region = (
        findings_of(n400)[0].answers[0].sizes[0],
        n400.effects["condition"]["waveform"].regions.iloc[0],
    )
    rows = mne.pick_channels(n400.tensors.info.ch_names, list(size.place.channels))
    inside = (n400.tensors.times >= region["tmin"] - 1e-9) & (n400.tensors.times <= region["tmax"] + 1e-9)
    values = 1e6 * np.array(n400.tensors.data)[:, rows][..., inside].mean((1, 2, 3))
    is_first = n400.tensors.metadata["condition"] == "Violation"
    interval = stats.ttest_rel(values[is_first], values[~is_first]).confidence_interval()
    assert interval.low < size.difference < interval.high < 0


def test_the_paragraph_of_a_paired_effect(n400):
    assert without_numbers(findings_of(n400)[0]) == (
        "The waveforms differed between Violation and Control (permutation test of # subjects, p < #). At "
        "channels Pz, P3 and P4, from # to # ms, the waveform was # µV more negative for Violation than for "
        "Control (#% CI # to # µV; d = #; each subject measured where the others showed the effect). Tests "
        "of time windows, over all channels, show that the difference had begun by # ms and was present at "
        "or after # ms. Of the "
        "two components of the waveforms, both replicated between halves of the subjects, and one showed the "
        "difference. The parietal negativity at # ms (component #) was more negative for Violation than for "
        "Control (−# against −# µV at its peak; t(#) = −#, corrected p < #, d = #, #% CI # to #)."
    )


def test_the_order_of_the_levels_turns_the_words_and_not_the_finding():
    study = n400_study({"Violation": [-5] * 8, "Control": [-2] * 8})
    text = analysed(study, compare="condition", levels=["Control", "Violation"]).findings[0]
    assert "µV more positive for Control than for Violation" in text
    assert "was less negative for Control than for Violation" in text
    assert "more negative" not in text


def test_an_interval_around_zero_claims_no_direction(n400):
    finding = findings_of(n400)[0]
    (answer,) = finding.answers
    size = replace(answer.sizes[0], difference=-0.6, interval=(-3.1, 2.0), d=-0.2)
    sentence = worded("finding", question=finding.question, answers=[replace(answer, sizes=[size])])[1]
    assert sentence.startswith("The place and size of the difference are not settled: at channels Pz")
    assert "Violation minus Control was −0.6 µV (95% CI −3.1 to 2.0 µV; d = −0.20;" in sentence


def test_a_null_result_says_what_it_could_have_missed():
    analysis = analysed(n400_study({"a": [-3] * 10, "b": [-3] * 10}), compare="condition")
    assert without_numbers(findings_of(analysis)[0]) == (
        "The waveforms did not differ significantly between a and b (permutation test of # subjects, p = #). "
        "That does not show that there is no difference: a test of one region chosen beforehand would have "
        "had #% power only from d = # (about # µV). Of the two components of the waveforms, both replicated "
        "between halves of the subjects, and none showed a difference (least corrected p = #)."
    )


def test_too_few_subjects_are_no_evidence_of_absence():
    with pytest.warns(match="cannot be reached"):
        analysis = analysed(n400_study({"a": [-9] * 4, "b": [-1] * 4}), compare="condition")
    assert "no result could have been significant" in analysis.findings[0]
    assert "without support from the overall test, that is exploratory" in analysis.findings[0]


def test_a_spare_component_stays_out_of_the_findings(n400):
    (number,) = n400.statistics["condition"].query("p_corrected < 0.05").index
    table = n400.stability.table.assign(replicates=lambda table: table.index != number)
    text = " ".join(replace(n400, stability=replace(n400.stability, table=table)).findings)
    assert "negativity" not in text
    assert "one replicated between halves of the subjects, and it did not show the difference (" in text
    assert "so no component is shown to carry it alone" in text


def test_a_slope_has_its_direction_and_its_unit():
    ages = np.arange(20, 44, 2.0)
    analysis = analysed(n400_study({"word": -0.2 * ages}), metadata=people(age=ages), compare="age")
    (answer,) = findings_of(analysis)[0].answers
    assert answer.sizes[0].interval[1] < 0
    assert answer.tests[0].differences[0].r < -0.9
    for part in "The waveforms varied with age", "µV per unit of age", "grew more negative with age":
        assert part in analysis.findings[0]


def test_a_covariate_gets_no_finding_of_its_own_and_codes_get_their_column():
    table = people(group=[0, 1] * 6, age=np.arange(20.5, 32))
    study = n400_study({"word": [-6, -2] * 6})
    finding, _ = analysed(study, metadata=table, compare="group", covariates="age").findings
    assert finding.startswith("The waveforms differed between group 0 and group 1, adjusted for age (")
    assert finding.count("more negative for group 0 than for group 1") == 2


def test_a_test_against_zero_gives_the_mean():
    tensors = mct.compute_tensors(n400_study({"difference": [-4] * 10}), output="waveform", verbose=False)
    model = mct.CoupledNCPD(2, peaked="auto", n_init=1, rng=0, verbose=False).fit(tensors)
    effects = by_question([mct.find_effect(tensors, None, rng=0)])
    finding = Analysis(model=model, effects=effects).findings[0]
    assert finding.startswith("The waveforms differed from zero")
    assert re.search(r"At channels? Pz.*the waveform averaged −[123]\.\d µV", finding)


def test_three_levels_are_followed_up_in_pairs():
    analysis = analysed(n400_study({"a": [-6] * 10, "b": [-2] * 10, "c": [-2] * 10}), compare="condition")
    (answer,) = findings_of(analysis)[0].answers
    assert [one.size and one.size.sides for one in answer.follow_ups] == [["a", "b"], ["a", "c"], None]
    assert "differed among a, b and c" in analysis.findings[0]
    assert re.search(
        r"follow-up tests, a − b was −2\.\d µV at channels Pz.*; and a − c was", analysis.findings[0]
    )
    assert "Not significant was b − c (p" in analysis.findings[0]


@pytest.mark.slow
def test_each_term_of_a_formula_gets_its_own_components():
    study = n400_study({"novel": [-7, -3] * 8, "standard": [-1, -5] * 8})
    analysis = analysed(study, metadata=people(group=["old", "young"] * 8), formula="group * condition")
    answers = {one.title: one.answers[0] for one in findings_of(analysis)[:-1]}
    assert list(answers) == ["Effect of group", "Effect of condition", "Interaction of group and condition"]
    assert [one.is_significant for one in answers.values()] == [False, True, True]
    late = [any(own.component.number == 1 for own in one.tests[0].differences) for one in answers.values()]
    assert late == [False, True, True]
    said = "the difference of novel minus standard was [45].\\d µV more negative for old than for young"
    assert re.search(said, analysis.findings[2])
    assert not re.search(r"[*~]|\w:\w", " ".join([*analysis.findings, analysis.methods]))


@pytest.mark.slow
def test_a_term_that_a_formula_repeats_gets_one_sentence():
    study = n400_study({"novel": [-7, -3] * 6, "standard": [-5, -1] * 6})
    options = {"compare": "group", "formula": "group + condition"}
    first, again, *_ = findings_of(analysed(study, metadata=people(group=["old", "young"] * 6), **options))
    assert len(first.sentences) > 3
    assert again.paragraph.startswith(
        "Allowing for condition, the effect of group was as before: significant"
    )


def test_a_brainstem_latency_keeps_its_tenths():
    times, info = np.arange(-40, 241) / 20000, mne.create_info(["Cz", "Fz", "Pz"], 20000, "eeg")
    wave = 4e-7 * np.outer([1, 0.8, 0.5], np.exp(-(((times - 0.0056) / 0.0003) ** 2)))
    study = [mne.EvokedArray((1 + n / 10) * wave, info, times[0]) for n in range(4)]
    assert "at 5.6 ms" in analysed(study, n_components=1).findings[-1]


@pytest.mark.parametrize("alpha", [0.5, 0])
def test_a_rhythm_above_the_background_of_a_free_component_is_named(alpha):
    freqs = np.arange(1.0, 21)
    block = np.einsum("c,f,t->cft", [1, 2], 1 / freqs + alpha * (freqs == 10), [2, 1])
    tensors = mct.GroupTensors.from_arrays([block] * 2, mne.create_info(2, 1.0, "eeg"), freqs, [0, 1])
    finding = Analysis(model=mct.CoupledNCPD(1, rng=0).fit(tensors)).findings[-1]
    assert ("a second peak at 10 Hz" in finding) == bool(alpha)


@pytest.mark.slow
def test_a_finding_that_a_nuisance_could_cause_is_left_open():
    study, table = noise_study([(2, 2), (20, 20)] * 6)
    with pytest.warns(match="trials"):
        analysis = mct.analyze(
            study, metadata=table, compare="group", equalize=False, activity="evoked", **QUICK
        )
    assert analysis.overall.loc[("group", "amplitude"), "p_corrected"] < 0.05
    assert analysis.findings[0].startswith("It remains open whether the time-frequency amplitude differed")
    assert "goes with group (4 in a, 40 in b), which alone could cause that" in analysis.findings[0]


def test_effects_that_were_found_apart_are_corrected_together(small):
    effects = [mct.find_effect(one, "group", rng=0) for one in (small.tensors, small.waveforms)]
    overall = Analysis(model=small.model, effects=by_question(effects)).overall
    assert overall["p_corrected"].min() == pytest.approx(min(2 * min(one.p for one in effects), 1))


@pytest.mark.slow
def test_the_measure_with_the_effect_leads_and_the_unrelated_column_is_denied(analysis):
    group, age, _ = findings_of(analysis)
    assert group.answers[0].stands
    assert group.answers[0].sizes[0].place.channels[0] == "Fz"
    assert [one.is_significant for one in age.answers] == [False, False]
    assert age.sentences[0].startswith("The waveforms did not vary significantly with age")
    null = {
        "amplitude": analysis.effects["age"]["amplitude"],
        "waveform": analysis.effects["age"]["waveform"],
    }
    effects = {"group": null | {"amplitude": analysis.effects["group"]["amplitude"]}}
    assert findings_of(replace(analysis, effects=effects))[0].answers[0].measure == "amplitude"


def test_tables_of_coefficients_and_contrasts_are_worded(n400):
    tables = {
        "coefficients": mct.fit_weights(n400.model, "condition"),
        "contrasts": mct.contrast_weights(n400.model, "condition", "condition"),
        "plain": pd.DataFrame({"note": ["mine"]}),
    }
    coefficients, contrasts, _ = Analysis(model=n400.model, statistics=tables).findings
    assert "one showed a significant coefficient condition[T." in coefficients
    assert "one showed a significant contrast" in contrasts


def test_a_notebook_lists_the_findings_with_text_as_text():
    analysis = analysed(n400_study({NASTY: [-5] * 6, "b": [-2] * 6}), compare="condition")
    lines = [item.text for item in ElementTree.fromstring(analysis._repr_html_()).iter("li")]
    assert lines == [*"\n- ".join(analysis.findings).split("\n- "), *analysis.caveats]
    assert NASTY in lines[0]


def test_a_size_that_leaving_out_has_raised_comes_with_the_plain_one(n400):
    (finding, *_) = findings_of(n400)
    (answer,) = finding.answers
    assert answer.sizes[0].plain is None
    lucky = replace(answer, sizes=[replace(answer.sizes[0], plain=(-1.24, -0.851))])
    sentence = worded("finding", question=finding.question, answers=[lucky])[1]
    assert sentence.endswith("showed the effect; with everyone at the named place, 1.2 µV and d = 0.85).")
