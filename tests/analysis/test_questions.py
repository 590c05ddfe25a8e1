import numpy as np
import pandas as pd
import pytest

import mne_coupled_tensor as mct
from tests.design.studies import FORMULA, INFO, TIMES, WAVE, crossed, people, visits

pytestmark = pytest.mark.filterwarnings("ignore:Leaving", "ignore:site holds few", "ignore:The findings for")


def analyze(table, sizes, output="waveform", **options):
    noise = np.random.default_rng(0).normal(size=(len(table), *WAVE.shape))
    blocks = (
        1e-6 * (table.eval(sizes, engine="python").to_numpy(float)[:, None, None] * WAVE + noise)[:, :, None]
    )
    blocks = blocks if output == "waveform" else np.abs(blocks)
    tensors = mct.GroupTensors.from_arrays(blocks, INFO, [1], TIMES, metadata=table, output=output)
    return mct.analyze(tensors, n_components=1, n_init=1, **options)


def found(analysis):
    return {name: own["waveform"].p < 0.01 for name, own in analysis.effects.items()}


def test_a_number_beside_a_factor_gets_its_own_test():
    table = analyze(people(), "0.2 * age", compare="age", covariates="sex").statistics["age"]
    assert list(table.index) == [(0, "age")]
    assert table["p"].item() < 1e-6


def test_an_interaction_keeps_the_levels_that_its_column_was_given():
    table = crossed(people(), condition=["a", "b", "c"])
    compare = {"condition": ["c", "a"], "group:condition": None}
    analysis = analyze(table, "5 + 4 * ill * (condition == 'b')", compare=compare)
    assert not found(analysis)["group:condition"]
    terms = analysis.effects["group:condition"]["waveform"].design.terms
    assert list(terms[1].levels) == ["c", "a"]


@pytest.mark.parametrize("compare", ["group:sex", [["group", "sex"]]])
def test_main_effects_are_no_interaction(compare):
    analysis = analyze(people(), "6 + 4 * ill + 4 * male", compare=compare)
    assert found(analysis) == {"group:sex": False}
    assert analysis.statistics["group:sex"].loc[0, "p"].gt(0.01).to_dict() == {"group:sex": True}


@pytest.mark.slow
def test_each_term_of_a_formula_is_tested_overall_and_a_coded_column_has_levels_in_both_tests():
    formula = f"{FORMULA} + site"
    analysis = analyze(visits(drop_outs=True), "6 + 3 * step + 4 * (site == 2)", formula=formula)
    expected = {"group": False, "time": True, "group:time": False, "age": False, "site": True}
    assert found(analysis) == expected
    assert analysis.statistics[formula].loc[0, "p"].lt(0.01).to_dict() == expected
    assert any("site holds few numbers" in caveat for caveat in analysis.caveats)


@pytest.mark.slow
def test_crossed_tags_are_asked_about_by_factor():
    table = crossed(people(count=14), condition=["left/hit", "left/miss", "right/hit", "right/miss"])
    analysis = analyze(table, "4 + 3 * condition.str.startswith('left')", compare="condition")
    expected = {
        "condition": True,
        "left_vs_right": True,
        "hit_vs_miss": False,
        "hit_vs_miss:left_vs_right": False,
    }
    assert found(analysis) == expected
    assert "left_vs_right" in analysis.model.metadata_


@pytest.mark.parametrize("compare", ["zero", [None]])
def test_difference_waves_are_tested_against_zero(compare):
    assert found(analyze(people(count=12), "2 + 0 * age", compare=compare)) == {"zero": True}
    with pytest.raises(ValueError, match="cannot be negative"):
        analyze(people(count=12), "2 + 0 * age", "amplitude", compare=compare)


def test_the_tables_of_chosen_levels_with_a_covariate_can_be_joined():
    options = {"compare": {"site": [2, 1], "sex": ["m", "f"]}, "covariates": "age"}
    tables = analyze(people(), "4 + site", **options).statistics
    assert pd.concat(tables)["n_subjects"].tolist() == [22, 30]
    assert [table.attrs["query"] for table in tables.values()] == [None, None]


def test_a_study_of_one_person_is_told_so():
    with pytest.raises(ValueError, match="only one: s00"):
        analyze(crossed(people(count=1), condition=["a", "b"]), "2 + 0 * age", compare="condition")


def test_what_both_tests_of_a_question_warn_of_is_shown_once():
    with pytest.warns(RuntimeWarning, match="site holds few numbers") as caught:
        analyze(people(), "4 + site", compare="site")
    assert sum("site holds few" in str(one.message) for one in caught) == 1
