"""
BIDS derivatives
================

Read the cleaned epochs that a pipeline such as MNE-BIDS-Pipeline left under
``derivatives``. This needs ``mne-bids``.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import mne

import mne_coupled_tensor as mct

mne.set_log_level("warning")

temporary = TemporaryDirectory()  # A stand-in for your files.
folder = Path(temporary.name)
study = mct.datasets.simulate_erp_study(n_subjects=2, n_trials=20, rng=0)
derivative = folder / "derivatives" / "mne-bids-pipeline"
for subject, epochs in study.recordings.items():
    own = derivative / subject / "eeg"
    own.mkdir(parents=True)
    epochs.save(own / f"{subject}_task-faces_epo.fif")
    epochs[:16].save(own / f"{subject}_task-faces_proc-clean_epo.fif")
for root in folder, derivative:
    (root / "dataset_description.json").write_text('{"Name": "Faces"}')
participants = study.metadata.rename(columns={"subject": "participant_id"})
participants.to_csv(folder / "participants.tsv", sep="\t", index=False)

# %%
# Give the derivative's folder.

tensors = mct.compute_tensors(derivative, task="faces", output="waveform")
print(tensors.metadata[["subject", "task", "nave", "group"]])
evoked = tensors.to_evoked("group == 'control'")
figure = evoked.plot_topomap(0.43, size=2, time_format="Controls, %.2f s")
temporary.cleanup()

# %%
# The ``proc-clean`` files were read, with their 16 trials, and the groups came
# from the raw dataset's ``participants.tsv``. Choose other files with
# ``entities``, such as ``dict(session="pre")``; :doc:`../recordings` has the
# rules.
