"""Each acquisition system's files are read as it meant them, or the user is told how."""

from functools import partial

import mne
import numpy as np
import pytest
from scipy.io import savemat

import mne_coupled_tensor as mct
from tests.helpers import NAMES, make_epochs, make_raw, noise
from tests.writers import (
    EPOCH,
    ONSETS,
    assert_same,
    counts,
    named_epochs,
    save,
    tensors_of,
    with_events,
    write_brainvision,
    write_edf,
    write_mff,
    write_set,
)


def test_an_edf_of_mixed_rates_is_read_as_if_it_were_preloaded(tmp_path):
    marks = [*((onset, None, "tone") for onset in ONSETS), (10.3, 0.2, "BAD_move")]
    path = write_edf(tmp_path / "a.edf", marks, with_ecg=True)
    lazy, loaded = mne.io.read_raw(path), mne.io.read_raw(path, preload=True)
    for options in {"method": "stft", "exclude": "ECG"}, {"epoch": EPOCH, "exclude": "ECG"}:
        for item in path, lazy:
            assert_same(tensors_of({"a": item}, **options), tensors_of([loaded], **options))
        assert_same(*(tensors_of([raw.copy().crop(3.3, 15)], **options) for raw in (lazy, loaded)))
    with pytest.raises(ValueError, match=r"differ in sampling rate.*preload=True"):
        tensors_of([mne.Epochs(lazy)])
    assert counts([mne.Epochs(lazy, picks="ECG")]) == [10]


def test_the_gaps_of_a_discontinuous_edf_are_joins(tmp_path):
    path = write_edf(tmp_path / "a.edf", [(3, None, "a"), (9.5, None, "a"), (15, None, "a")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(10, 20):
        content = content.replace(b"+%d\x14" % second, b"+%d\x14" % (second + 50))
    path.write_bytes(content)
    expected = tensors_of([with_events(make_raw(), "aa", [3, 15])], epoch=EPOCH)
    assert_same(tensors_of([path], epoch=EPOCH), expected, 1e-3)


def test_a_set_file_of_one_epoch_keeps_its_time_zero(tmp_path):
    epochs = named_epochs(["erp"])
    path = save(epochs, tmp_path / "a.set")
    for item in path, mne.io.read_raw(path):
        tensors = tensors_of({"a": item}, conditions="erp")
        assert tensors.times[0] == -0.5
        assert_same(tensors, tensors_of([epochs]))


def test_an_erpset_gives_an_average_for_each_bin(tmp_path):
    epochs = make_epochs()[:2]
    erp = {
        "bindata": 1e6 * np.moveaxis(epochs.get_data(), 0, 2),
        "bindescr": np.array(["Rare", "Frequent"], object),
        "chanlocs": np.array([(name,) for name in NAMES], [("labels", object)]),
        "ntrials": {"accepted": [20, 80]},
        "srate": 128,
        "times": 1000 * epochs.times,
    }
    savemat(tmp_path / "a.erp", {"ERP": erp}, appendmat=False)
    tensors = tensors_of([tmp_path / "a.erp"])
    assert tensors.metadata[["condition", "nave"]].to_numpy().tolist() == [["Rare", 20], ["Frequent", 80]]
    assert_same(tensors, tensors_of([epochs[0], epochs[1]]))


def test_analyzers_segments_are_epochs(tmp_path):
    epochs = named_epochs("121212")
    markers = [("New Segment", "", 193 * n, 1) for n in range(6)] + [("Bad Interval", "", 20, 30)]
    for n in range(6):
        markers += [("Time 0", "", 193 * n + 64, 1), ("Stimulus", f"S  {1 + n % 2}", 193 * n + 64, 1)]
        markers += [("Stimulus", "S  2", 193 * n + 150, 1)]
    path = write_brainvision(tmp_path / "a.vhdr", markers, np.hstack(epochs.get_data()))
    with pytest.warns(RuntimeWarning, match="segments that have a bad interval"):
        tensors = tensors_of([path], conditions=[1, 2])
    assert tensors.times[0] == -0.5
    assert_same(tensors, tensors_of([epochs[1:]], conditions=["1", "2"]))


def test_a_bad_interval_of_one_channel_counts_only_if_that_channel_does(tmp_path):
    path = write_brainvision(tmp_path / "a.vhdr", [])
    with path.with_suffix(".vmrk").open("a") as file:
        file.write("Mk1=Bad Interval,Blink,1281,128,2\n")
    for item in path, mne.io.read_raw(path):
        assert np.isnan(tensors_of({"a": item}).data[0]).any()
        assert not np.isnan(tensors_of({"a": item}, exclude=NAMES[1]).data[0]).any()


def test_net_stations_segments_are_epochs_and_its_raw_is_raw(tmp_path):
    values = noise(4, 33, 250)

    def segment(n, status="good"):
        times = {"beginTime": 0, "endTime": 1_000_000, "evtBegin": 200_000, "evtEnd": 200_000}
        return {"status": status} | {key: time + n * 1_000_000 for key, time in times.items()}

    categories = {"face": [segment(0), segment(2), segment(3, "bad")], "car": [segment(1)]}
    with pytest.warns(RuntimeWarning, match="marks as bad"):
        tensors = tensors_of([write_mff(tmp_path / "a.mff", 1e6 * values, categories)], conditions="face")
    names = tensors.ch_names
    assert_same(tensors, tensors_of([make_epochs(values[[0, 2]], names, 250.0, -0.2)]))
    assert tensors.times[0] == -0.2
    continuous = write_mff(tmp_path / "b.mff", [1e6 * np.hstack(values)])
    assert_same(tensors_of([continuous]), tensors_of([make_raw(np.hstack(values), names, 250.0)]))


def cohort(path, datasets, seed=0):
    epochs = named_epochs("x" * len(datasets), seed=seed)
    return write_set(path, [[("1", 0.0)]] * len(datasets), epochs, datasets)


def test_epochs_that_are_subjects_are_matched_by_their_names(tmp_path):
    for seed, (name, ids) in enumerate(
        {"ad-sta": "12", "ad-nov": "21", "ch-sta": "34", "ch-nov": "34"}.items()
    ):
        cohort(tmp_path / f"{name}.set", [f"0{n}-{name[3:]}" for n in ids], seed)
    tensors = tensors_of(str(tmp_path / "*.set"), epochs_are="subjects")
    rows = tensors.metadata[["subject", "condition", "group", "nave"]].to_numpy().tolist()
    assert rows[:4] == [
        ["02", "nov", "ad", 10],
        ["02", "sta", "ad", 11],
        ["01", "nov", "ad", 11],
        ["01", "sta", "ad", 10],
    ]
    assert [row[2] for row in rows[4:]] == ["ch"] * 4
    assert_same(tensors["01 (nov)"], tensors_of([named_epochs("xx", seed=1)[1]]))
    with pytest.warns(RuntimeWarning, match="epochs_are to 'subjects'"):
        tensors_of([tmp_path / "ad-sta.set"])


def test_subjects_that_could_be_mistaken_for_each_other_need_a_dict(tmp_path):
    files = {g: {c: cohort(tmp_path / f"{g}-{c}.set", [f"1-{c}", f"2-{c}"]) for c in "xy"} for g in "ab"}
    with pytest.raises(ValueError, match=r"Several averages seem to be those of 1 \(x\)"):
        tensors_of(str(tmp_path / "*"), epochs_are="subjects")
    assert tensors_of(files, epochs_are="subjects").metadata["subject"][::2].tolist() == [
        "a-1",
        "a-2",
        "b-1",
        "b-2",
    ]
    with pytest.warns(RuntimeWarning, match="matched by their order"):
        assert len(tensors_of({"x": make_epochs(), "y": make_epochs()}, epochs_are="subjects")) == 12
    with pytest.raises(ValueError, match="cannot be matched"):
        tensors_of({"x": make_epochs(), "y": make_epochs()[1:]}, epochs_are="subjects")


def test_an_unreadable_file_gets_its_true_cause(tmp_path):
    cut = save(make_epochs(), tmp_path / "cut.fif")
    cut.write_bytes(cut.read_bytes()[:30000])
    header = write_brainvision(tmp_path / "a.vhdr", [])
    header.with_suffix(".eeg").unlink()
    mne.make_ad_hoc_cov(make_raw().info).save(tmp_path / "a-cov.fif")
    (tmp_path / "empty.edf").touch()
    (tmp_path / "lfs.set").write_text("version https://git-lfs.github.com/spec/v1\n")
    (tmp_path / "a.xdf").write_bytes(bytes(400))
    causes = {
        "cut.fif": r"\((?!No raw).*truncated or damaged",
        "a.vhdr": r"a\.eeg.*beside it",
        "a-cov.fif": "holds no recording, but MNE's 'cov'",
        "empty.edf": "is empty",
        "lfs.set": "git lfs pull",
        "a.xdf": "Pass a function that reads it",
    }
    for name, cause in causes.items():
        with pytest.raises((ValueError, OSError), match=cause):
            tensors_of([tmp_path / name], verbose="error")


@pytest.mark.parametrize(
    ("name", "options", "trials"),
    [
        ("biosemi/test_bdf_stim_channel.bdf", {"epoch": (-0.2, 0.4), "conditions": [1, 4]}, [7, 1]),
        ("brainvision/testbva.*", {"epoch": (-0.2, 0.4), "conditions": [4, 1]}, [12, 2]),
        ("eeglab/eeglab_data_epochs_ica.set", {"conditions": "square"}, [80]),
        (
            "eeglab/eeglab_data_numerical_events.set",
            {"epoch": EPOCH, "conditions": {"a": 1, "b": 2}},
            [80, 74],
        ),
        ("eeglab/BIDS_test", {"method": "stft"}, [1]),
        ("eeglab/BIDS_test/derivatives/eeglab", {"method": "stft"}, [1]),
        ("egi/test_egi_pns.mff", {"method": "stft"}, [1]),
    ],
)
def test_real_files_give_the_trials_that_they_hold(data, name, options, trials):
    assert counts(str(data("vendors") / name), verbose="error", **options) == trials


def test_real_egi_averages_keep_their_time_zero(data):
    row = mct.inspect_study(data("vendors/egi/test_egi_evoked.mff")).iloc[0]
    assert row[["condition", "trials", "tmin", "tmax"]].tolist() == [
        "Category 1",
        3,
        -0.012,
        pytest.approx(0.004),
    ]


@pytest.mark.filterwarnings("ignore:.*Could not parse meas date")
def test_real_files_that_need_options_load_as_their_errors_advise(data):
    path = data("vendors/neuroscan/scan41_short.cnt")
    if mne.utils.check_version("mne", "1.13"):
        with pytest.raises(ValueError, match=r"partial\(mne.io.read_raw_cnt, path, data_format='int16'\)"):
            tensors_of([path])
    read = partial(mne.io.read_raw_cnt, path, data_format="int16", verbose="error")
    assert counts([read], epoch=(-0.2, 0.5), conditions=[7, 109], verbose="error") == [3, 1]
    for version in "v7", "v73":
        for kind, reader in ("epoched", mne.read_epochs_fieldtrip), ("averaged", mne.read_evoked_fieldtrip):
            file = data(f"vendors/fieldtrip/{kind}_{version}.mat")
            with pytest.raises(ValueError, match=rf"mne.{reader.__name__}, path, info, data_name='data'"):
                tensors_of([file])
            assert (
                mct.inspect_study([partial(reader, file, read().info)], verbose="error")["channels"][0] > 100
            )
    with pytest.raises(ValueError, match=r"Could not find the \.fdt"):
        tensors_of([data("vendors/eeglab/test_raw_h5.set")])


def test_the_oddball_files_load_with_one_option(data):
    options = {"output": "waveform", "picks": ["Fz", "Cz", "Pz"]}
    tensors = mct.compute_tensors(str(data("oddball") / "*.set"), epochs_are="subjects", **options)
    expected = mct.compute_tensors(mct.datasets.fetch_oddball(download=False)[0], **options)
    assert tensors.metadata.groupby("group")["subject"].nunique().to_dict() == {"ad": 32, "ch": 32}
    assert tensors["sta"].metadata["nave"][:2].tolist() == [437, 419]
    assert_same(tensors["nov"], expected["novel"])
