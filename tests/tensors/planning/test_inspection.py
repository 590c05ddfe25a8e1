import pytest

import mne_coupled_tensor as mct
from mne_coupled_tensor.cli import main
from tests.helpers import make_epochs, make_raw
from tests.writers import EPOCH, save, with_events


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


def test_the_command_counts_the_subjects_of_each_level(tmp_path, capsys):
    rows = [f"s{n},{'ab'[n < 3]},{20 + n if n else ''}" for n in range(8)]
    (tmp_path / "people.csv").write_text("\n".join(["subject,Group,age", *rows]))
    for n in range(8):
        make_epochs(seed=n).save(tmp_path / f"s{n}-epo.fif")
    assert main(["inspect", f"{tmp_path}/*.fif", "--participants", f"{tmp_path}/people.csv"]) == 0
    assert "8 subjects\n  Group: b (3), a (5)\n  age: 21 to 27; missing for 1\n" in capsys.readouterr().out
