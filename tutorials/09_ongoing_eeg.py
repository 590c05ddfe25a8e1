"""
Ongoing EEG and a stimulus
==========================

Ten people listened to the same five minutes of music. Which rhythms follow
which of its features? There are no trials to average, so we correlate each
component's time course with the features.
"""

# %%
# A folder of files
# -----------------
# In this simulated study everyone has four oscillators, and a fifth at a place
# and frequency of their own. The music's features are a table, with a column
# for each, and four rows a second from the start of the recordings.

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import pandas as pd

import mne_coupled_tensor as mct

mne.set_log_level("warning")
temporary = TemporaryDirectory()
folder = Path(temporary.name)

study = mct.datasets.simulate_ongoing_study(rng=0)
study.metadata.to_csv(folder / "participants.csv", index=False)
study.features.to_csv(folder / "music.csv", index=False)
for subject, raw in study.recordings.items():
    raw.save(folder / f"{subject}_raw.fif")

files, table = folder / "*_raw.fif", folder / "participants.csv"
tensors = mct.compute_tensors(
    files, range(3, 31), method="stft", metadata=table
)
features = pd.read_csv(folder / "music.csv")
temporary.cleanup()

# %%
# Common and individual components
# --------------------------------
# `~mne_coupled_tensor.estimate_n_common` decomposes each subject alone, and
# counts the maps, spectra and time courses that recur.

mct.estimate_n_common(tensors, 5, rng=0)

# %%
# So we :term:`couple <coupling>` four components, which makes each the same
# thing in everyone, and give each person two more. Continuous recordings share
# no time course.

model = mct.CoupledNCPD(6, n_common=4, rng=0).fit(tensors)
model.summary()[["peak_channel", "peak_freq", "shared"]]

# %%
# Individual components come last. Here is one of the first subject's. To share
# less, such as spectra without maps, pass a `~mne_coupled_tensor.Coupling`.

figure = model.plot_components(4, block="sub-01")

# %%
# Correlate
# ---------
# The features are sampled at 4 Hz, and the tensors have a frame every second.
# Slow signals correlate strongly by chance, so the null shifts the features in
# time, which keeps them as slow as they are. ``p_corrected`` allows for all of
# a subject's components and features.

correlations = mct.correlate_stimulus(model, features, sfreq=4, rng=0)
found = correlations.query("significant")
found.groupby(["component", "feature"])["r"].agg(["size", "mean"])

# %%
# ``size`` counts the subjects. In all ten, the common component at 6 Hz
# follows loudness, and that at 20 Hz brightness. In some, a spare individual
# component has taken a part of these. This is the strongest correlation.

best = found.loc[found["r"].idxmax()]
figure = mct.plot_stimulus(
    model, features, sfreq=4, block=best["subject"], component=best["component"]
)

# %%
# A common component can also be tested in the group as a whole. This test is
# sensitive enough to show a trap: ``pulse`` drives nothing, but in this
# stimulus it happens to correlate with ``brightness``.

r = features["pulse"].corr(features["brightness"])
print(f"pulse and brightness: r = {r:.2f}")
group = mct.correlate_stimulus(model, features, sfreq=4, level="group", rng=0)
group.query("significant")[["component", "feature", "r", "p_corrected"]]

# %%
# Cluster over subjects
# ---------------------
# The related components are clustered by their maps. A cluster is of interest
# if half of the subjects contribute to it. Members that are one common
# component correlate perfectly.

clusters = mct.cluster_components(model, correlations)
figure = clusters.plot_dendrogram()
columns = ["peak_channel", "peak_freq", "features"]
clusters.table[["n_subjects", *columns, "of_interest"]]

# %%
# The finding
# -----------
# To see whether the clusters depend on the start, repeat the analysis. Two
# appear in every run: frontal theta that follows loudness, and left central
# beta that follows brightness, and with it ``pulse``.

runs = []
for seed in range(3):
    other = mct.CoupledNCPD(6, n_common=4, n_init=1, rng=seed).fit(tensors)
    related = mct.correlate_stimulus(other, features, sfreq=4, rng=seed)
    runs.append(mct.cluster_components(other, related))
recurring = mct.cluster_recurrence(runs)
figure = recurring.plot()
print("Planted:", study.truth["driven"])
recurring.table[["probability", *columns]]

# sphinx_gallery_thumbnail_number = 4

# %%
# The time courses are also an MNE Raw, to browse or to cut into epochs.

print(model.to_raw("sub-01"))
