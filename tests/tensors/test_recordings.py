"""The same signal gives the same tensor, however it was stored."""

import mne
import numpy as np
import pandas as pd
import pytest

import mne_coupled_tensor as mct
from tests.helpers import NAMES, block_of, make_epochs, make_raw, noise


@pytest.mark.parametrize(
    "spell",
    [
        str.upper,
        str.lower,
        "EEG {}".format,
        "EEG {}-REF".format,
        "{}-A1".format,
        "{}-FCz".format,
        lambda name: name.ljust(4, "."),
        lambda name: {"T7": "T3", "T8": "T4"}.get(name, name),
    ],
)
def test_channels_are_aligned_whatever_their_order_and_spelling(spell):
    other = make_epochs().reorder_channels(NAMES[::-1]).rename_channels(spell)
    tensors = mct.compute_tensors([make_epochs(), other], [10])
    assert tensors.ch_names == NAMES
    np.testing.assert_allclose(*tensors.data, rtol=1e-6)


def test_channels_that_would_merge_are_refused():
    with pytest.raises(ValueError, match=r"ben: The channels 'T7' and 'EEG T3' name the same site"):
        mct.compute_tensors({"ben": make_epochs(names=["T7", "Cz", "EEG T3"])})


def test_bipolar_channels_stay_apart():
    names = ["Fp1-F7", "Fp1-F3", "F7-T3", "F3-C3"]
    assert mct.compute_tensors([make_epochs(names=names)]).ch_names == names


def test_positions_come_from_the_template_and_the_input_is_untouched(log):
    epochs = make_epochs()
    info = mct.compute_tensors([epochs], [10]).info
    assert "10-05 template" in log.text
    assert info["chs"][NAMES.index("C3")]["loc"][0] < -0.05 < 0.05 < info["chs"][NAMES.index("C4")]["loc"][0]
    assert epochs.get_montage() is None
    np.testing.assert_array_equal(epochs.get_data(), make_epochs().get_data())


@pytest.fixture
def with_a_bad_channel(erp_study):
    good = erp_study.recordings["sub-01"]
    bad = good.copy().apply_function(lambda x: 1e3 * x, "Cz")
    bad.info["bads"] = ["Cz"]
    return {"good": good, "bad": bad, "absent": good.copy().drop_channels("Cz")}


def test_bad_and_absent_channels_are_interpolated_on_the_signal(with_a_bad_channel):
    tensors = mct.compute_tensors(with_a_bad_channel, [6, 10, 20])
    expected = block_of(with_a_bad_channel["bad"].copy().interpolate_bads())
    np.testing.assert_allclose(tensors.data[1], expected, rtol=1e-4)
    np.testing.assert_allclose(tensors.data[2], expected, rtol=0.02)
    assert with_a_bad_channel["bad"].info["bads"] == ["Cz"]


def test_bad_channels_can_be_dropped_from_everyone(with_a_bad_channel, log):
    tensors = mct.compute_tensors(with_a_bad_channel, [10], bads="drop")
    assert len(tensors.ch_names) == 31
    assert "Dropping from everyone, as bad or absent in someone: Cz" in log.text


def test_bad_channels_can_be_masked(with_a_bad_channel):
    tensors = mct.compute_tensors(with_a_bad_channel, [10], bads="mask")
    assert [tensors.to_tfr(block).info["bads"] for block in range(3)] == [[], ["Cz"], ["Cz"]]


def test_a_bad_channel_without_a_position_is_masked_with_a_warning():
    recordings = [make_epochs(names=[*NAMES, "X1"]) for _ in range(2)]
    recordings[1].info["bads"] = ["X1"]
    with pytest.warns(RuntimeWarning, match=r"Masked .* sub-02 \(X1\)"):
        assert np.isnan(mct.compute_tensors(recordings, [10]).data[1][-1]).all()


@pytest.mark.parametrize("method", ["morlet", "stft", "cwt", "multitaper"])
@pytest.mark.parametrize("sfreq", [250.0, 512.0])
def test_sampling_rates_and_limits_give_one_grid_and_one_unit(method, sfreq):
    def sampled(sfreq, tmin, tmax):
        times = np.arange(round(tmin * sfreq), round(tmax * sfreq) + 1) / sfreq
        burst = 1e-5 * np.exp(-((times - 0.3) ** 2) / 0.02) * np.cos(2 * np.pi * 12 * times)
        return make_epochs(burst[None, None], ["Cz"], sfreq, times[0])

    tensors = mct.compute_tensors(
        [sampled(200, -0.5, 1.2), sampled(sfreq, -0.8, 1)], [8, 12, 16], method=method
    )
    assert -0.5 <= tensors.times[0] < tensors.times[-1] <= 1
    np.testing.assert_allclose(*tensors.data, atol=0.025 * tensors.data[0].max())


def two_conditions(seed=0):
    events = np.c_[np.arange(6) * 500, np.zeros(6, int), [1, 1, 2, 2, 2, 2]]
    metadata = pd.DataFrame({"rt": np.arange(6)})
    return make_epochs(
        events=events, event_id={"tone/rare": 1, "tone/often": 2}, metadata=metadata, seed=seed
    )


def test_conditions_are_events_tags_queries_or_comments():
    epochs = two_conditions()
    with pytest.warns(RuntimeWarning, match="and 'any' share trials"):
        tensors = mct.compute_tensors(
            {"a": epochs}, [10], conditions={"odd": "rare", "slow": "rt > 2", "any": "tone"}
        )
    assert tensors.metadata[["condition", "nave"]].to_numpy().tolist() == [
        ["odd", 2],
        ["slow", 3],
        ["any", 6],
    ]
    np.testing.assert_array_equal(tensors["slow"].data[0], block_of(epochs[3:], [10]))
    options = {"freqs": [10], "conditions": ["often", "rare"], "activity": "evoked"}
    averages = mct.compute_tensors({"a": epochs.average(by_event_type=True), "b": epochs}, **options)
    np.testing.assert_allclose(averages["a"].data, averages["b"].data, rtol=1e-6)
    with pytest.raises(ValueError, match=r"No subject has data for the condition 'rar'.*tone/rare"):
        mct.compute_tensors([epochs], conditions=["rar"])


def test_a_subject_may_lack_a_condition_or_all_epochs():
    recordings = {"a": two_conditions(), "b": two_conditions()["often"], "c": two_conditions().drop(range(6))}
    with pytest.warns(RuntimeWarning) as caught:
        tensors = mct.compute_tensors(recordings, [10], conditions=["rare", "often"])
    assert tensors.metadata["subject"].tolist() == ["a", "a", "b"]
    assert [str(warning.message)[:42] for warning in caught] == [
        "Leaving out c: no epochs are left, or none",
        "There is no data, and so no block, for b (",
    ]


@pytest.mark.parametrize("method", ["morlet", "stft"])
def test_raw_ignores_first_samp_and_offsets_and_keeps_its_length(method):
    plain = make_raw()
    shifted = make_raw(plain.get_data() + 0.03 * np.arange(15)[:, None], first_samp=12345)
    tensors = mct.compute_tensors([plain, shifted, make_raw(duration=10)], [6, 10], method=method)
    np.testing.assert_allclose(tensors.data[0], tensors.data[1], rtol=1e-4)
    assert tensors.times[tensors.data[2].shape[2] - 1] == pytest.approx(9.5, abs=0.5)


@pytest.mark.parametrize("meas_date", [None, 1e9])
@pytest.mark.parametrize("method", ["morlet", "stft", "cwt", "multitaper"])
def test_nothing_inside_a_bad_span_reaches_the_tensor(method, meas_date):
    blocks = []
    for content in 0.0, 5.0, np.nan:
        values = noise(15, 3840)
        values[:, 1280:1536] = content
        raw = make_raw(values, first_samp=777).set_meas_date(meas_date)
        raw.set_annotations(mne.Annotations([10], [2], ["BAD_blink"]))
        tensors = mct.compute_tensors([raw], [6, 10], method=method)
        blocks.append(tensors.data[0])
    np.testing.assert_array_equal(blocks[0], blocks[1])
    np.testing.assert_array_equal(blocks[0], blocks[2])
    masked = np.isnan(blocks[0]).all((0, 1))
    assert masked[abs(tensors.times - 11) < 1.7].all()
    assert not masked[abs(tensors.times - 11) > 2.1].any()


def test_frames_across_a_join_are_masked():
    joined = mne.concatenate_raws([make_raw(duration=10), make_raw(noise(15, 1280, seed=1) + 1e-2)])
    tensors = mct.compute_tensors([joined], [6, 10], method="stft")
    assert tensors.times[np.isnan(tensors.data[0][0, 0])].tolist() == [10]
    assert np.nanmax(tensors.data[0]) < 1e-10


def test_flat_channels_offsets_and_dominance_are_named():
    def study(change):
        values = [noise(3, 15, 193, seed=seed) for seed in range(5)]
        change(values[2])
        return mct.compute_tensors([make_epochs(own) for own in values], [10])

    for change, message in [
        (lambda x: x[:, 3].fill(0), r"flat channels in sub-03 \(Fz\)"),
        (lambda x: np.multiply(x[:, 0], 6, x[:, 0]), "One channel holds most of the energy: Fp1 in sub-03"),
        (lambda x: np.multiply(x, 1e6, x), "One subject holds most of the eeg energy: sub-03"),
        (lambda x: np.add(x, 3e-4, x), "epochs of sub-03 have DC offsets"),
    ]:
        with pytest.warns(RuntimeWarning) as caught:
            study(change)
        assert pd.Series([str(warning.message) for warning in caught]).str.contains(message).any()
    with pytest.raises(ValueError, match="sub-03: Found NaN or infinite samples in F3"):
        study(lambda x: x[0, 2, :1].fill(np.nan))


def test_recordings_that_cannot_be_reconciled_name_the_subject():
    for other, message in [
        (make_raw(), "b is Raw, but a is Epochs"),
        (make_epochs().average(), "Use activity='evoked'"),
        (make_epochs(tmin=5), "b starts at 5 s and a ends at 1 s"),
        (make_epochs(names=["E1", "E2"]), "no good channel that another recording has"),
        (make_epochs(types="seeg"), "Fp1 is seeg in b but eeg in a"),
        (make_epochs(names=NAMES[:4]), "b: It lacks 11 of the study's 15 channels"),
    ]:
        with pytest.raises(ValueError, match=message):
            mct.compute_tensors({"a": make_epochs(), "b": other})
    with pytest.raises(TypeError, match=r"b: Got ndarray.*from_arrays"):
        mct.compute_tensors({"a": make_epochs(), "b": np.ones((3, 4))})


def test_a_result_too_large_is_refused_before_any_transform(monkeypatch):
    monkeypatch.setattr("mne_coupled_tensor.utils.memory.available_memory", lambda: 10**6)
    monkeypatch.setattr("mne_coupled_tensor.tensors.compute.compute_block", pytest.fail)
    with pytest.raises(MemoryError, match=r"would take 0.0\d+ GiB.*Raise decim.*cache_dir"):
        mct.compute_tensors([make_raw()] * 2, decim=1)


def test_tensors_are_indexed_like_epochs(erp_tensors):
    assert len(erp_tensors["group == 'patient'"]) == 8
    assert erp_tensors[[3, 1]].metadata["subject"].tolist() == ["sub-04", "sub-02"]
    assert erp_tensors["sub-04"].data[0] is erp_tensors.data[3]
    assert "16 from 16 subjects" in repr(erp_tensors)
    with pytest.raises(KeyError, match="No block matches"):
        erp_tensors["group == 'patients'"]


def test_numbers_in_conditions_are_event_codes():
    epochs = two_conditions()
    with pytest.warns(RuntimeWarning, match="and 'both' share trials"):
        tensors = mct.compute_tensors([epochs], [10], conditions=epochs.event_id | {"both": [1, 2]})
    assert tensors.metadata["nave"].tolist() == [2, 4, 6]


def test_picks_do_not_change_the_interpolation(with_a_bad_channel):
    whole, few = (
        mct.compute_tensors(with_a_bad_channel, [10], picks=picks) for picks in (None, ["Fz", "Cz"])
    )
    for all_channels, picked in zip(whole.data, few.data):
        np.testing.assert_allclose(picked[1], all_channels[whole.ch_names.index("Cz")], rtol=1e-4)
    with pytest.raises(ValueError, match="picks mixes channel names with the type eeg"):
        mct.compute_tensors(with_a_bad_channel, picks=["eeg", "Cz"])


def test_channels_can_be_excluded_in_any_spelling():
    epochs = make_epochs(names=[*NAMES, "ECG ECG"])
    assert mct.compute_tensors([epochs], [10], exclude=["ECG ECG", "fp1"]).ch_names == NAMES[1:]
    with pytest.warns(RuntimeWarning, match="No recording has EKG"):
        mct.compute_tensors([epochs], [10], exclude="EKG")


def test_likely_slips_are_pointed_out():
    with pytest.warns(RuntimeWarning, match="for 2 subjects. If they are one subject's conditions"):
        mct.compute_tensors(two_conditions().average(by_event_type=True), [10])
    with pytest.warns(RuntimeWarning, match="is two frequencies"):
        mct.compute_tensors([make_epochs()], (4, 30))
