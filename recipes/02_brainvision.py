"""
BrainVision
===========

Cut continuous ``.vhdr`` recordings at their markers. Writing these stand-ins
needs ``pybv``.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
import pybv

import mne_coupled_tensor as mct

mne.set_log_level("warning")

temporary = TemporaryDirectory()  # A stand-in for your files.
folder = Path(temporary.name)
study = mct.datasets.simulate_erp_study(n_subjects=2, n_trials=20, rng=0)
events = np.c_[64 + 193 * np.arange(20), [11, 12] * 10]  # Sample and code.
for subject, epochs in study.recordings.items():
    pybv.write_brainvision(
        data=np.hstack(epochs.get_data()),
        sfreq=128,
        ch_names=epochs.ch_names,
        events=events,
        fname_base=subject,
        folder_out=folder,
    )

# %%
# Name the markers by their numbers: 11 finds ``Stimulus/S 11``.

tensors = mct.compute_tensors(
    folder / "*.vhdr",
    epoch=(-0.4, 0.9),
    conditions={"standard": 11, "target": 12},
    reject={"eeg": 150e-6},
    activity="evoked",
)
print(tensors.metadata[["subject", "condition", "nave"]].head(4))
target = tensors.to_tfr("condition == 'target'")
figure = target.plot("Fz", title="Targets, Fz", cmap="viridis", vlim=(0, None))
temporary.cleanup()

# %%
# ``nave`` counts the trials that were kept. `~mne_coupled_tensor.inspect_study`
# lists the markers that your files have. Filter and clean the recordings first:
# nothing here does.
