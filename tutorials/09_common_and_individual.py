"""
Common and individual components
================================

People share some rhythms and have others to themselves. The model can give each
kind its own place.
"""

# %%
# In these simulated recordings everyone has four oscillators, and each subject
# has a fifth, at a place and frequency of their own. Continuous recordings
# share no time course, so only maps and spectra are :term:`coupled <coupling>`:
# made the same in everyone.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_coupled_tensor as mct

mne.set_log_level("warning")
study = mct.datasets.simulate_ongoing_study(n_subjects=8, duration=180, rng=0)
tensors = mct.compute_tensors(study.recordings, range(3, 31), method="stft")

# %%
# How many are common?
# --------------------
# `~mne_coupled_tensor.estimate_n_common` decomposes each subject alone, and
# counts the maps and spectra that recur.

n_common = mct.estimate_n_common(tensors, 5, rng=0)
n_common

# %%
# Of five components, four recur in their maps, four in their spectra, and none
# in their time courses.
#
# What coupling costs
# -------------------
# Making all five components common leaves the subjects' own oscillators
# unexplained. Making four common fits nearly as well as no coupling at all.

couplings = {"all five": None, "four": n_common, "none": 0}
models = {
    name: mct.CoupledNCPD(5, own, rng=0).fit(tensors)
    for name, own in couplings.items()
}

figure, ax = plt.subplots(figsize=(4.5, 3), layout="constrained")
fits = np.array([model.block_fit_ for model in models.values()])
ax.plot(list(models), fits, "o-", color="#0072B2", alpha=0.6)
ax.set_xlabel("Common components")
ax.set_ylabel("Fit of each subject")

# %%
# Unlike no coupling, it makes component 0 the same thing in everyone, so that
# weights can be compared. Each row of the images is one subject's time course.

model = models["four"]
figure = model.plot_components()

# %%
# Individual components come last. Here is that of one subject, and that of
# another. They also take up what a subject's version of a common rhythm has of
# its own.

figure = model.plot_components(4, block="sub-01")

# %%

figure = model.plot_components(4, block="sub-02")

# %%
# Coupling less
# -------------
# A `~mne_coupled_tensor.Coupling` says exactly what is shared. Here everyone
# shares four spectra, but keeps their own maps, as you might want if the caps
# were placed unevenly.

loose = mct.CoupledNCPD(5, [mct.Coupling(4, "frequency")], rng=0).fit(tensors)
figures = loose.plot_properties(0)

# %%
# The finding
# -----------
# Four rhythms are common to all, at the frequencies that were planted: 6, 10,
# 13 and 20 Hz.

model.summary()[["peak_channel", "peak_freq", "shared"]]
