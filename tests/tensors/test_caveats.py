"""Warnings are kept with the results, and shown before any work."""

import pytest

import mne_coupled_tensor as mct
from mne_coupled_tensor.cli import main
from tests.helpers import make_epochs, make_raw
from tests.writers import EPOCH, save, tensors_of, with_events


@pytest.fixture
def study():
    flat = make_epochs(seed=1).apply_function(lambda x: 0 * x, "Cz")
    return {"a": make_epochs(), "<b>": flat, "c": make_epochs().drop(range(6))}


def test_caveats_follow_their_blocks_into_files_models_and_reports(study, tmp_path):
    with pytest.warns(RuntimeWarning) as caught:
        tensors = tensors_of(study)
    left_out, flat = [str(warning.message) for warning in caught]
    assert tensors.caveats == tensors_of(study, verbose="error").caveats == [left_out, flat]
    tensors.save(tmp_path / "tensors.h5")
    assert [block.caveats for block in mct.read_tensors(tmp_path / "tensors.h5")] == [
        [left_out],
        [left_out, flat],
    ]
    mct.CoupledNCPD(1, rng=0).fit(list(tensors)).save(tmp_path / "model.h5")
    model = mct.read_model(tmp_path / "model.h5")
    assert model.caveats_ == [left_out, flat]
    assert any("flat channels in &lt;b&gt; (Cz)" in html for html in mct.make_report(model).html)
    assert mct.inspect_study(study)["caveats"].tolist() == [[left_out], [left_out, flat], [left_out]]


def test_a_workers_warnings_reach_the_caller(tmp_path):
    path = save(make_raw(), tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:40000])
    with pytest.warns(RuntimeWarning, match="^a: Number of records"):
        tensors = tensors_of({"a": path, "b": make_raw()}, n_jobs=2)
    assert [len(block.caveats) for block in tensors] == [1, 0]


@pytest.fixture
def root(tmp_path):
    for subject in "1", "2":
        for run in "1", "2":
            name = f"sub-{subject}/ses-a/eeg/sub-{subject}_ses-a_task-x_run-{run}_eeg.fif"
            path = save(with_events(make_raw(seed=int(subject))), tmp_path / "bids" / name)
    return path.parents[3]


def test_inspection_shows_each_block_and_goes_on_after_an_unreadable_file(root):
    next(root.glob("sub-2/*/*/*")).write_bytes(b"")
    table = mct.inspect_study(root, epoch=EPOCH, conditions=["std", "dev"], exclude="Fp1")
    columns = ["subject", "session", "task", "condition", "trials", "channels", "sfreq"]
    assert table.loc[1, columns].tolist() == ["sub-1", "a", "x", "dev", 4, 14, 128]
    assert (len(table["files"][1]), table["events"][1], table["caveats"][1]) == (2, {"std": 16, "dev": 4}, [])
    assert table["trials"][2] == 0
    assert "is empty" in table["caveats"][2][0]


def test_inspection_names_what_compute_tensors_would_refuse(root):
    table = mct.inspect_study(root, epoch=EPOCH, conditions="odd")
    assert table["events"][0] == {"std": 16, "dev": 4}
    assert "No subject has data for the condition 'odd'" in table["caveats"][0][0]
    assert "sub-02 is Raw" in mct.inspect_study([make_epochs(), make_raw()])["caveats"][0][0]


def test_the_commands_share_the_librarys_options(root, tmp_path, capsys, without_report):
    options = [
        str(root),
        *[
            "--epoch",
            "-0.25",
            "0.75",
            "--task",
            "x",
            "--entities",
            "run=1",
            "--reject",
            "eeg=1e-3",
            "--conditions",
            "std",
        ],
    ]
    assert main(["inspect", *options]) == 0
    assert "'dev': 2 in 2 of 2 recordings" in capsys.readouterr().out
    assert main(["inspect", *options, "odd"]) == 1
    assert main(["run", *options, "--n-components", "1", "--out", str(tmp_path)]) == 0
    assert mct.read_model(tmp_path / "study-ctd.h5").metadata_["nave"].tolist() == [8, 8]
