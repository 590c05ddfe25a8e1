"""
Ongoing EEG and a stimulus
==========================

Ten people listened to the same five minutes of music. Which rhythms follow which of its features? There
are no trials to average, so we correlate each component's time course with the features.
"""

# %%
# The study is simulated. Its features are sampled at 4 Hz, and the tensors have a frame every second.

import mne_coupled_tensor as mct

recordings, participants, features, truth = mct.datasets.simulate_ongoing_study(rng=0)
tensors = mct.compute_tensors(recordings, range(3, 31), method="stft", metadata=participants)
model = mct.CoupledNCPD(6, n_common=4, rng=0).fit(tensors)
model.summary()

# %%
# Correlate
# ---------
# Slow signals correlate strongly by chance, so the null shifts the features in time, which keeps them as
# slow as they are. ``p_corrected`` allows for all of a subject's components and features.

correlations = mct.correlate_stimulus(model, features, sfreq=4, rng=0)
found = correlations.query("significant")
found.groupby(["component", "feature"])["r"].agg(["size", "mean"])

# %%
# This is the strongest of them.

best = found.loc[found["r"].idxmax()]
figure = mct.plot_stimulus(model, features, sfreq=4, block=best["subject"], component=best["component"])

# %%
# A common component can also be tested in the group as a whole. This test is sensitive enough to show a
# trap: ``pulse`` drives nothing, but in this stimulus it happens to correlate with ``brightness``.

print(f"pulse and brightness: r = {features['pulse'].corr(features['brightness']):.2f}")
mct.correlate_stimulus(model, features, sfreq=4, level="group", rng=0).query("significant")

# %%
# Cluster over subjects
# ---------------------
# The related components are clustered by their maps. A cluster is of interest if half of the subjects
# contribute to it. Members that are one common component correlate perfectly.

clusters = mct.cluster_components(model, correlations)
figure = clusters.plot_dendrogram()
clusters.table.drop(columns="subjects")

# %%
# The finding
# -----------
# To see whether the clusters depend on the start, repeat the analysis. Two appear in every run: frontal
# theta that follows loudness, and left central beta that follows brightness.

runs = []
for seed in range(5):
    other = mct.CoupledNCPD(6, n_common=4, n_init=1, rng=seed, verbose=False).fit(tensors)
    runs.append(mct.cluster_components(other, mct.correlate_stimulus(other, features, sfreq=4, rng=seed)))
recurring = mct.cluster_recurrence(runs)
figure = recurring.plot()
print("Planted:", truth["driven"])
recurring.table[["probability", "inter_run_correlation", "peak_channel", "peak_freq", "features"]]

# sphinx_gallery_thumbnail_number = 3

# %%
# The time courses are also an MNE Raw, to browse or to cut into epochs.

print(model.to_raw("sub-01"))
