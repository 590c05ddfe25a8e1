"""
Export to R and JASP
====================

Take each subject's amplitudes to your own statistics program.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import pandas as pd

import mne_coupled_tensor as mct

mne.set_log_level("warning")

temporary = TemporaryDirectory()  # A stand-in for your files.
folder = Path(temporary.name)
study = mct.datasets.simulate_erp_study(n_subjects=8, rng=0)
study.metadata.to_csv(folder / "participants.csv", index=False)
for subject, epochs in study.recordings.items():
    epochs.average().save(folder / f"{subject}-ave.fif")

# %%
# Fit a model, here of the simulation's three sources, and export it.

tensors = mct.compute_tensors(
    folder / "*-ave.fif", range(4, 27), metadata=folder / "participants.csv"
)
model = mct.CoupledNCPD(3, rng=0).fit(tensors)
model.export(folder / "weights.csv")

wide = pd.read_csv(folder / "weights.csv")
print(wide.filter(regex="subject|group|amplitude").head(3).round(2))
figure = model.plot_weights(1, by="group")
temporary.cleanup()

# %%
# Each subject has a row. In JASP, open the file, choose the independent samples
# t-test, and group ``amplitude_c1`` by ``group``. In R:
#
# .. code-block:: r
#
#    wide <- read.csv("weights.csv", fileEncoding = "UTF-8-BOM")
#    t.test(amplitude_c1 ~ group, wide)
#
# Correct for the number of components yourself. :doc:`../export` covers
# repeated measures, SPSS and MATLAB.
