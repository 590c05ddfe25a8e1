import pickle

import mne
import numpy as np
import pytest

import mne_coupled_tensor as mct
from mne_coupled_tensor.recordings import shelf
from mne_coupled_tensor.recordings.request import Request
from mne_coupled_tensor.recordings.sources import Source
from tests.helpers import NAMES, make_epochs, make_raw
from tests.writers import save


def test_files_are_opened_once_while_there_is_room(tmp_path, monkeypatch):
    files = [save(make_raw(seed=n), tmp_path / f"s{n}_raw.fif") for n in range(3)]
    expected = mct.compute_tensors(
        [mne.io.read_raw(file, preload=True) for file in files], [10], method="stft"
    )
    opened, read = [], mne.io.read_raw_fif
    monkeypatch.setattr(mne.io, "read_raw_fif", lambda path, **options: opened.append(path) or read(path))
    monkeypatch.setattr(shelf, "_MOST_CHANNELS", 2 * len(NAMES))
    np.testing.assert_array_equal(mct.compute_tensors(files, [10], method="stft").data, expected.data)
    assert opened == [*files, files[2]]


@pytest.mark.parametrize(("make", "name"), [(make_raw, "s_raw.fif"), (make_epochs, "s-epo.fif")])
def test_only_raw_is_kept_and_none_of_it_is_sent_to_workers(tmp_path, make, name):
    own, source = shelf.Shelf(Request()), Source("s", None, [save(make(), tmp_path / name)])
    empty, opened = pickle.dumps(own), own.open(source)
    assert pickle.dumps(own) == empty
    assert (own.reopen(source) is opened) == (make is make_raw)
