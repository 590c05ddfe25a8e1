"""
EEGLAB
======

Read epoched ``.set`` files, one for each subject and condition. Writing these
stand-ins needs ``eeglabio``.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import mne

import mne_coupled_tensor as mct

mne.set_log_level("warning")

temporary = TemporaryDirectory()  # A stand-in for your files.
folder = Path(temporary.name)
study = mct.datasets.simulate_erp_study(n_subjects=2, n_trials=20, rng=0)
for subject, epochs in study.recordings.items():
    epochs.set_montage(None)
    epochs[:10].export(folder / f"{subject}_faces.set")
    epochs[10:].export(folder / f"{subject}_houses.set")

# %%
# Give a pattern. The files' names give the subjects and conditions. Channels
# without positions get those of the 10-05 system.

tensors = mct.compute_tensors(folder / "*.set", output="waveform")
print(tensors.metadata[["subject", "condition", "nave"]].head(4))
evoked = tensors.to_evoked("condition == 'faces'")
figure = evoked.plot_topomap(0.35, size=2, time_format="Faces, %.2f s")
temporary.cleanup()

# %%
# If one file has several kinds of event, choose with ``conditions=["faces",
# "houses"]``. If each epoch is a subject's average, pass
# ``epochs_are="subjects"``. :doc:`../recordings` has more.
