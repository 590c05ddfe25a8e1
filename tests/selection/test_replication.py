"""The rule "most", and the marks of what replicates."""

import numpy as np
import pandas as pd
import pytest

import mne_coupled_tensor as mct
from mne_coupled_tensor.selection.order import _RULES
from tests.waves import TIMES, blob, bump, net, three_waves

INFO = net("biosemi16")


def waveforms(blocks, **columns):
    metadata = pd.DataFrame({"subject": range(len(blocks)), **columns})
    return mct.GroupTensors.from_arrays(
        blocks[:, :, None], INFO, [0], TIMES, metadata=metadata, output="waveform"
    )


def two_waves(first, second):
    terms = [np.outer(blob(INFO, site), bump(TIMES, at, 0.05)) for site, at in [("Oz", 0.15), ("Cz", 0.45)]]
    noise = 0.05 * np.random.default_rng(0).normal(size=(len(first), *terms[0].shape))
    return np.tensordot(np.transpose([first, second]), terms, 1) + noise


def marks(tensors, n_components, **options):
    model = mct.CoupledNCPD(n_components, peaked="auto", n_init=1).fit(tensors)
    return mct.assess_stability(model, tensors, n_runs=4, resample="split-half", rng=0, **options).table


def test_the_order_is_the_smallest_at_which_all_planted_waves_replicate_for_any_seed():
    options = {"rule": "most", "peaked": "auto", "n_init": 2, "n_splits": 2}
    first, second = (mct.select_n_components(three_waves()[0], [2, 3, 5], rng=n, **options) for n in (0, 1))
    assert (first.best, first.rule, first.table["n_replicating"].tolist()) == (3, "most", [2, 3, 3])
    pd.testing.assert_frame_equal(first.table, second.table)


def test_only_a_candidate_that_cannot_win_gets_fewer_splits(monkeypatch):
    options = {"rule": "most", "peaked": "auto", "n_init": 2, "n_splits": 4}
    raced = mct.select_n_components(three_waves()[0], [1, 2, 3, 4, 5], **options)
    monkeypatch.setitem(_RULES, "most", _RULES["most"]._replace(n_leaders=5))
    whole = mct.select_n_components(three_waves()[0], [1, 2, 3, 4, 5], **options)
    assert raced.table["n_splits"].tolist() == [2, 2, 4, 4, 4] and set(whole.table["n_splits"]) == {4}
    assert raced.best == whole.best == 3
    pd.testing.assert_frame_equal(raced.table.loc[3:], whole.table.loc[3:])


def test_white_noise_has_nothing_that_replicates():
    tensors = waveforms(np.random.default_rng(0).normal(size=(16, 16, len(TIMES))))
    with pytest.warns(RuntimeWarning, match="At no candidate does any component replicate"):
        order = mct.select_n_components(tensors, [1, 3], rule="most", peaked="auto", n_init=2, n_splits=3)
    assert order.best == 1
    assert not marks(tensors, 3)["replicates"].any()


def test_a_shape_that_comes_back_without_a_sign_does_not_replicate():
    sizes = np.random.default_rng(1).uniform(0.7, 1.3, (2, 16))
    table = marks(waveforms(two_waves(sizes[0], sizes[1] * np.tile([1, -1], 8))), 2)
    assert (table["above_chance"] > 0.9).all()
    assert table["replicates"].tolist() == [True, False]
    assert table["p_sign"][0] < 1e-6 < 0.5 < table["p_sign"][1]


def test_a_wave_with_one_sign_in_each_group_replicates():
    sizes, signs = np.random.default_rng(1).uniform(0.7, 1.3, (2, 16)), np.tile([1, -1], 8)
    tensors = waveforms(two_waves(sizes[0], sizes[1] * signs), group=signs)
    assert marks(tensors, 2, stratify="group")["replicates"].all()


def test_an_unknown_rule_is_refused():
    with pytest.raises(ValueError, match="Unknown rule 'best'"):
        mct.select_n_components(three_waves()[0], [1], rule="best")


def test_half_a_component_more_earns_the_larger_model_however_it_rounds():
    for count in range(6, 60):
        table = pd.DataFrame({"n_replicating": [count / 6, (count + 3) / 6]}, [6, 8])
        assert _RULES["most"].recommend(table, 0.5) == 8
