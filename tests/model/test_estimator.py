import copy
import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits
from tqdm import tqdm

import mne_coupled_tensor as mct
from mne_coupled_tensor.datasets import simulate_coupled_tensors
from tests.helpers import correlation, labelled, make_raw, peaked, rebuild


@pytest.fixture
def blocks():
    return simulate_coupled_tensors(4, (9, 8, 7), 2, rng=0)[0]


@pytest.mark.parametrize(
    ("index", "value", "message"),
    [
        ((0, 0, 0), -1e-30, r"negative values in block 2.*ratio to the baseline"),
        ((0, 0, 0), np.inf, r"infinite values in block 2.*repair"),
        ((0, 0, 0), np.nan, r"1 stray NaN values in block 2.*whole slice"),
        (..., np.nan, r"All of block 2 is NaN"),
        (..., 0, r"All of block 2 is zero.*leave this block out"),
    ],
)
def test_bad_values_name_the_block_and_the_remedy(blocks, index, value, message):
    blocks[2][index] = value
    with pytest.raises(ValueError, match=message):
        mct.CoupledNCPD(2).fit(blocks)


def test_errors_name_the_subject(blocks):
    blocks[1][0, 0, 0] = -1
    with pytest.raises(ValueError, match=r"block 1, anna \(rest\)"):
        mct.CoupledNCPD(2).fit(
            labelled(blocks, pd.DataFrame({"subject": ["al", "anna"] * 2, "condition": "rest"}))
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_common": 3}, "3 common columns, but block 0 has 2 components. Lower n_common"),
        ({"n_components": [2, 2, 1, 2], "n_common": 2}, "block 2 has 1 components"),
        ({"n_components": [2, 2]}, "2 numbers for 4 blocks"),
        ({"n_components": 2.5}, "whole number"),
        ({"n_common": (1, 1)}, "the blocks have 3 modes"),
        ({"n_common": {"chanel": 1}}, "Did you mean 'channel'"),
        ({"n_common": -1}, "at least 0"),
        ({"solver": "HALS"}, "Unknown solver 'HALS'.*Did you mean 'hals'"),
        ({"compression": "svd"}, "Unknown compression"),
        ({"weighting": "equal"}, "Unknown weighting"),
        ({"init": "svd"}, "Unknown init"),
        ({"tol": -1}, "tol must be"),
        ({"n_init": 0}, "n_init must be"),
    ],
)
def test_bad_options_are_refused(blocks, options, message):
    with pytest.raises(ValueError, match=message):
        mct.CoupledNCPD(**{"n_components": 2} | options).fit(blocks)


def test_unequal_sizes_are_refused_in_a_coupled_mode(blocks):
    blocks[3] = blocks[3][:, :5]
    with pytest.raises(ValueError, match=r"Mode 1 is coupled, but its size is 5 in block 3.*n_common to 0"):
        mct.CoupledNCPD(2).fit(blocks)


def test_recordings_and_complex_values_are_refused_with_the_remedy(blocks):
    with pytest.raises(TypeError, match="compute_tensors"):
        mct.CoupledNCPD(2).fit(make_raw())
    with pytest.raises(TypeError, match="compute_tensors"):
        mct.CoupledNCPD(2).fit([make_raw()])
    with pytest.raises(TypeError, match="block 0 are complex128"):
        mct.CoupledNCPD(2).fit([block + 0j for block in blocks])
    with pytest.raises(NotFittedError, match="Call fit"):
        mct.CoupledNCPD(2).summary()


def test_the_result_depends_on_the_seed_alone_and_the_input_is_untouched(blocks):
    before, threads = copy.deepcopy(blocks), threadpool_info()
    for block in blocks:
        block.flags.writeable = False
    first, again, parallel, other = (
        mct.CoupledNCPD(3, (2, 2, 0), tol=1e-4, rng=rng, n_jobs=n_jobs).fit(blocks).weights_
        for rng, n_jobs in [(0, None), (0, None), (0, 2), (1, None)]
    )
    np.testing.assert_array_equal(first, again)
    np.testing.assert_array_equal(first, parallel)
    assert not np.array_equal(first, other)
    np.testing.assert_array_equal(blocks, before)
    assert all(library in threadpool_info() for library in threads)


def test_logging_obeys_verbose(blocks, log):
    mct.CoupledNCPD(2, verbose=False).fit(blocks)
    mct.CoupledNCPD(2).fit(blocks, verbose="error")
    assert not log.text
    mct.CoupledNCPD(2).fit(blocks)
    assert "Decomposed 4 blocks" in log.text


def test_progress_bars_obey_verbose(blocks, monkeypatch, capsys):
    monkeypatch.setattr(
        "mne_coupled_tensor.utils.log.tqdm", lambda *args, **options: tqdm(*args, **options | {"delay": 0})
    )
    mct.CoupledNCPD(2, rng=0).fit(blocks, verbose=False)
    assert not capsys.readouterr().err
    mct.CoupledNCPD(2, rng=0).fit(blocks, verbose=True)
    assert "Compressing" in capsys.readouterr().err


def test_the_summary_finds_the_planted_bursts(erp_model):
    summary = erp_model.summary().sort_values("peak_freq")
    assert summary["peak_channel"].tolist() == ["Fz", "Oz", "C3"]
    np.testing.assert_allclose(summary["peak_freq"], [6, 11, 21], atol=1)
    np.testing.assert_allclose(summary["peak_time"], [0.35, 0.15, 0.6], atol=0.03)
    assert erp_model.summary()["explained"].is_monotonic_decreasing


def test_results_come_as_arrays_tables_and_tfrs(erp_model, erp_tensors):
    parts = sum(erp_model.reconstruct("sub-03", component) for component in range(3))
    np.testing.assert_allclose(parts, erp_model.reconstruct(2))
    tfr, block = erp_model.to_tfr("sub-03"), erp_tensors.data[2].astype(float)
    assert 1 - np.linalg.norm(tfr.data - block) / np.linalg.norm(block) == pytest.approx(
        erp_model.block_fit_[2], 1e-4
    )
    assert (tfr.ch_names, tfr.nave) == (erp_tensors.ch_names, 30)
    tfr.plot_joint(show=False)
    table = erp_model.to_data_frame()
    np.testing.assert_array_equal(
        table.pivot(index="block", columns="component", values="weight"), erp_model.weights_
    )
    assert table.groupby("group").size().to_dict() == {"control": 24, "patient": 24}


def test_a_longer_recording_gets_no_larger_weight():
    block = simulate_coupled_tensors(1, (8, 7, 20), 2, snr=None, rng=0)[0][0]
    model = mct.CoupledNCPD(2, rng=0).fit(labelled([block, np.tile(block, 4)], continuous=True))
    short, long = model.to_data_frame()["weight"].to_numpy().reshape(2, 2)
    np.testing.assert_allclose(long, short, rtol=1e-3)
    np.testing.assert_allclose(model.weights_[1], 2 * model.weights_[0], rtol=1e-3)


def test_to_raw_keeps_the_annotations_at_their_times():
    raw = make_raw(duration=40, first_samp=1000).set_annotations(
        mne.Annotations([10, 25], [0, 2], ["tone", "BAD"])
    )
    model = mct.CoupledNCPD(2, tol=1e-4, rng=0).fit(mct.compute_tensors([raw], method="stft"))
    courses = model.to_raw(0)
    onsets = dict(zip(courses.annotations.description, courses.annotations.onset + model.times_[0]))
    assert onsets == pytest.approx({"tone": 10, "BAD": 25, "BAD_masked": 25})
    np.testing.assert_allclose(courses.get_data().T, np.nan_to_num(model.factors_[0][2] * model.weights_[0]))
    assert len(mne.Epochs(courses, event_id="tone", tmin=-2, tmax=2, preload=True)) == 1


def test_transform_returns_the_training_weights_for_training_blocks(erp_model, erp_tensors):
    np.testing.assert_allclose(erp_model.transform(erp_tensors), erp_model.weights_, rtol=1e-3)
    assert erp_model.get_feature_names_out().tolist() == ["component_0", "component_1", "component_2"]


def test_transform_aligns_channels_by_name(erp_model, erp_study):
    epochs = erp_study.recordings["sub-02"].copy()
    epochs.reorder_channels(epochs.ch_names[::-1]).rename_channels(lambda name: f"EEG {name.upper()}-REF")
    new = mct.compute_tensors([epochs], erp_model.freqs_, activity="evoked")
    np.testing.assert_allclose(erp_model.transform(new)[0], erp_model.weights_[1], rtol=1e-3)
    fewer = mct.compute_tensors([epochs.drop_channels("EEG T7-REF")], erp_model.freqs_, activity="evoked")
    with pytest.warns(RuntimeWarning, match="lack T7"):
        np.testing.assert_allclose(erp_model.transform(fewer)[0], erp_model.weights_[1], rtol=0.02)


def test_transform_refuses_tensors_that_were_computed_otherwise(erp_model, erp_study):
    epochs = [erp_study.recordings["sub-02"]]
    for options, message in [
        ({"activity": "total"}, "activity"),
        ({"freqs": range(4, 31)}, "other frequencies"),
        ({"tmin": 0}, "same epoch limits"),
    ]:
        new = mct.compute_tensors(epochs, **{"freqs": erp_model.freqs_, "activity": "evoked"} | options)
        with pytest.raises(ValueError, match=message):
            erp_model.transform(new)


def test_transform_fits_a_new_blocks_own_columns_under_partial_coupling():
    rng = np.random.default_rng(0)
    common, weights = [peaked(rng, size, 2) for size in (14, 12)], rng.uniform(0.5, 2, (12, 3))
    truth = [[*(np.c_[u, peaked(rng, len(u), 1)] for u in common), peaked(rng, 20, 3)] for _ in weights]
    blocks = [rebuild(w, [u / np.linalg.norm(u, axis=0) for u in own]) for w, own in zip(weights, truth)]
    model = mct.CoupledNCPD(3, (2, 2, 0), rng=0).fit(blocks[:6])
    order = (model.factors_[0][0][:, :2].T @ (common[0] / np.linalg.norm(common[0], axis=0))).argmax(0)
    np.testing.assert_allclose(model.transform(blocks[6:])[:, order], weights[6:, :2], rtol=0.01)


def test_the_estimator_clones_and_pickles(erp_model, erp_tensors):
    np.testing.assert_array_equal(clone(erp_model).fit(erp_tensors).weights_, erp_model.weights_)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(erp_model)).summary(), erp_model.summary())


def test_cross_validation_finds_the_patients_and_not_shuffled_labels(erp_tensors):
    pipeline = make_pipeline(mct.CoupledNCPD(3, n_init=2, rng=0), StandardScaler(), LogisticRegression())
    groups, rng = erp_tensors.metadata["group"].to_numpy(), np.random.default_rng(0)

    def score(labels):
        return cross_val_score(
            pipeline, erp_tensors, labels, cv=StratifiedKFold(4), error_score="raise"
        ).mean()

    assert score(groups) > 0.8
    assert np.mean([score(rng.permutation(groups)) for _ in range(10)]) == pytest.approx(0.5, abs=0.1)


def test_mixed_channel_types_count_equally_and_keep_their_units():
    rng = np.random.default_rng(0)
    maps = np.kron(np.eye(2), np.ones((5, 1))) * rng.uniform(0.5, 1, (10, 1)) * [1e-12, 1e-27]
    truth = [maps, peaked(rng, 8, 2), peaked(rng, 9, 2)]
    blocks = [rebuild(rng.uniform(0.5, 1.5, 2), truth) for _ in range(4)]
    info = mne.create_info(10, 1.0, ["eeg"] * 5 + ["mag"] * 5)
    tensors = mct.GroupTensors.from_arrays(blocks, info, np.arange(1, 9), np.arange(9))
    model = mct.CoupledNCPD(2, rng=0).fit(tensors)
    for rows in slice(5), slice(5, None):
        assert np.linalg.norm(model.reconstruct(1)[rows] - blocks[1][rows]) < 0.01 * np.linalg.norm(
            blocks[1][rows]
        )
    assert correlation(model.transform(tensors).ravel(), model.weights_.ravel()) > 0.9999


def test_the_number_of_threads_does_not_change_the_result():
    blocks, weights = simulate_coupled_tensors(4, (70, 70, 70), 3, (2, 2, 0), rng=0)[0], []
    for n_threads in 1, 2:
        with threadpool_limits(n_threads):
            weights.append(mct.CoupledNCPD(3, (2, 2, 0), n_init=1, rng=0).fit(blocks).weights_)
    np.testing.assert_array_equal(*weights)


def test_a_shorter_recording_gets_no_larger_weight_when_time_is_coupled_by_condition():
    blocks = [np.ones((3, 2, length)) for length in (40, 10, 40, 10)]
    tensors = labelled(blocks, pd.DataFrame({"subject": list("abab"), "condition": list("xxyy")}), True)
    model = mct.CoupledNCPD(1, [mct.Coupling(1), mct.Coupling(1, "time", by="condition")], rng=0).fit(tensors)
    np.testing.assert_allclose(model.to_data_frame()["weight"], 6**0.5, rtol=1e-4)


def test_tensors_of_different_measures_cannot_be_joined(erp_study):
    epochs = [erp_study.recordings["sub-01"]]
    parts = [mct.compute_tensors(epochs, [10], output=output) for output in ("power", "amplitude")]
    with pytest.raises(ValueError, match="differ in output"):
        mct.CoupledNCPD(1).fit(parts)
