import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from mne_coupled_tensor.datasets import fetch_eegmat, fetch_oddball, public
from tests.helpers import make_raw


@pytest.fixture
def serve(monkeypatch):
    """Serve a folder on loopback in place of the data's real hosts."""
    servers = []

    def start(folder):
        server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        for name in "ODDBALL_URL", "EEGMAT_URL":
            monkeypatch.setattr(public, name, f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.delenv("MNE_COUPLED_TENSOR_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        servers.append(server)

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def physionet(tmp_path, serve):
    folder = tmp_path / "host" / "eegmat"
    folder.mkdir(parents=True)
    (folder / "subject-info.csv").write_text("Subject,Age\nSubject00,21\nSubject01,18\n")
    for task in 1, 2:
        make_raw(names=["EEG Cz", "EEG A2-A1", "ECG ECG"], seed=task).export(folder / f"Subject01_{task}.edf")
    sums = [f"{hashlib.sha256(file.read_bytes()).hexdigest()} {file.name}\n" for file in folder.iterdir()]
    (folder / "SHA256SUMS.txt").write_text("".join(sums))
    serve(folder)
    return folder


def test_a_download_is_checked_and_then_kept(physionet, tmp_path):
    fetch_eegmat(subjects=[1], path=tmp_path)
    for file in physionet.iterdir():
        file.unlink()
    for download in True, False:
        recordings, metadata = fetch_eegmat(subjects=[1], path=tmp_path, download=download)
        assert metadata.to_numpy().tolist() == [["Subject01", 18]]
        assert recordings["Subject01"]["rest"].get_channel_types() == ["eeg", "misc", "ecg"]


def test_a_corrupt_download_is_refused(physionet, tmp_path):
    (physionet / "Subject01_2.edf").write_bytes(b"tampered")
    with pytest.raises(ValueError, match="SHA256"):
        fetch_eegmat(subjects=[1], path=tmp_path)
    assert not (tmp_path / "eegmat" / "Subject01_2.edf").exists()


@pytest.mark.parametrize("content", [b"<html>Log in \xff</html>", b"", b"0" * 64 + b" subject-info.csv"])
def test_a_bad_list_of_checksums_does_not_stick(content, physionet, tmp_path):
    good, kept = (physionet / "SHA256SUMS.txt").read_bytes(), tmp_path / "eegmat" / "SHA256SUMS.txt"
    (physionet / kept.name).write_bytes(content)
    with pytest.raises((OSError, ValueError), match="SHA256"):
        fetch_eegmat(subjects=[], path=tmp_path)
    assert not kept.exists()
    kept.write_bytes(content)
    (physionet / kept.name).write_bytes(good)
    fetch_eegmat(subjects=[], path=tmp_path)
    assert kept.read_bytes() == good


def test_absent_data_names_the_remedy(physionet, tmp_path):
    with pytest.raises(OSError, match=r"Could not download .*ad-sta.set.*MNE_COUPLED_TENSOR_DATA"):
        fetch_oddball(path=tmp_path)
    with pytest.raises(FileNotFoundError, match="download=True"):
        fetch_oddball(path=tmp_path, download=False)


def test_the_users_folder_comes_first(physionet, tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_COUPLED_TENSOR_DATA", str(physionet.parent))
    recordings, _ = fetch_eegmat(subjects=[1], path=tmp_path)
    assert recordings["Subject01"]["rest"].filenames[0].parent == physionet
    assert not (tmp_path / "eegmat").exists()


def test_the_oddball_files_download_with_their_checksums(data, serve, tmp_path):
    serve(data("oddball"))
    recordings, metadata = fetch_oddball(path=tmp_path)
    assert metadata["group"].value_counts().to_dict() == {"adult": 32, "child": 32}
    standard, novel = (
        np.array([own[name].nave for own in recordings.values()]) for name in ("standard", "novel")
    )
    assert (standard > novel).all()
