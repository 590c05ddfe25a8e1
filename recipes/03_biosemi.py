"""
BioSemi
=======

Read ``.bdf`` files, with triggers in ``Status`` and channels named A1 to A32.
Writing these stand-ins needs ``edfio``.
"""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
from edfio import Bdf, BdfSignal

import mne_coupled_tensor as mct

mne.set_log_level("warning")

temporary = TemporaryDirectory()  # A stand-in for your files.
folder = Path(temporary.name)
study = mct.datasets.simulate_erp_study(n_subjects=2, n_trials=20, rng=0)
status = np.zeros(30 * 128)
status[64::193] = 1
full = (-(2**23), 2**23 - 1)
for subject, epochs in study.recordings.items():
    microvolts = 1e6 * np.hstack(epochs.get_data())[:, : len(status)]
    signals = [
        BdfSignal(row, 128, label=f"A{n}", physical_dimension="uV")
        for n, row in enumerate(microvolts, 1)
    ]
    signals.append(BdfSignal(status, 128, label="Status", physical_range=full))
    Bdf(signals).write(folder / f"{subject}.bdf")

# %%
# BioSemi records without a reference, so choose one. A function for each
# subject does that as the file is read, and gives the channels their 10-20
# names.

cap = mne.channels.make_standard_montage("biosemi32")


def read(path: Path) -> mne.io.BaseRaw:
    raw = mne.io.read_raw_bdf(path, preload=True)
    raw.rename_channels({f"A{n}": to for n, to in enumerate(cap.ch_names, 1)})
    raw.pick([*cap.ch_names, "Status"]).set_montage(cap)
    return raw.set_eeg_reference("average")


tensors = mct.compute_tensors(
    {path.stem: partial(read, path) for path in sorted(folder.glob("*.bdf"))},
    epoch=(-0.2, 0.8),
    conditions={"flash": 1},
    output="waveform",
)
print(tensors.metadata[["subject", "condition", "nave"]].head(2))
evoked = tensors.to_evoked("condition == 'flash'")
figure = evoked.plot_topomap(0.15, size=2, time_format="Flashes, %.2f s")
temporary.cleanup()

# %%
# Filter and clean in that function too. Files that are already clean and named
# need only the pattern ``*.bdf``.
