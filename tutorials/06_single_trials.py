"""
Single trials and behaviour
===========================

Do people respond sooner on trials with more frontal theta? Components are
learned from the averages, where they stand out, and each trial then gets its
weight on each of them.
"""

# %%
# A folder of files
# -----------------
# This stands in for your own study: a file of Epochs for each subject, with the
# reaction time in its metadata. The theta burst varies from trial to trial, and
# a larger one shortens the reaction time.

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from scipy import stats

import mne_coupled_tensor as mct

mne.set_log_level("warning")
rng, temporary = np.random.default_rng(0), TemporaryDirectory()
folder = Path(temporary.name)
recordings, participants, truth = mct.datasets.simulate_erp_study(
    n_subjects=6, n_trials=50, rng=0
)
participants.to_csv(folder / "participants.csv", index=False)
for subject, epochs in recordings.items():
    extra = rng.normal(0, 0.4, len(epochs))
    signals = (
        epochs.get_data()
        + extra[:, None, None] * truth["sources"]["theta"].data
    )
    rt = rng.normal(0.7, 0.05) - 0.08 * extra + rng.normal(0, 0.06, len(epochs))
    epochs = mne.EpochsArray(
        signals,
        epochs.info,
        tmin=epochs.tmin,
        metadata=pd.DataFrame({"rt": rt}),
    )
    epochs.save(folder / f"{subject}-epo.fif")

# %%
# Learn the components
# --------------------
# The reaction times play no part in this.

files = folder / "*-epo.fif"
tensors = mct.compute_tensors(
    files,
    range(4, 27, 2),
    output="amplitude",
    activity="evoked",
    decim=6,
    metadata=folder / "participants.csv",
)
order = mct.select_n_components(tensors, range(1, 6), rng=0)
model = mct.CoupledNCPD(order.best, rng=0).fit(tensors)
figure = model.plot_components()

# %%
# Four :term:`components <component>` :term:`replicate <replicability>`: the
# noise that averaging left, and bursts of alpha, beta and theta.
#
# Weigh the trials
# ----------------
# The model knows how its tensors were computed, so the files are all that it
# needs. It reads one subject at a time, and returns a row for each trial and
# component.

trials = model.transform_trials(files)
temporary.cleanup()
trials[["subject", "trial", "component", "weight", "rt"]].head()

# %%
# ``weight`` is how much of the component that trial has, and ``rt`` came along
# from the Epochs' metadata.
#
# Test, with the subject as the unit
# ----------------------------------
# Each subject gives one correlation for each component, and those are tested
# against zero. Pooling everyone's trials would count 600 observations where
# there are 12 people.

by_subject = trials.groupby(["subject", "component"])[["weight", "rt"]]
correlations = by_subject.corr("spearman").xs("weight", level=2)["rt"].unstack()
test = stats.ttest_1samp(np.arctanh(correlations), 0)
results = model.summary()[["peak_freq"]].assign(
    r=correlations.mean(),
    t=test.statistic,
    p_corrected=stats.false_discovery_control(test.pvalue),
)
results

# %%
# Only theta, at 6 Hz, goes with the reaction time. In the first figure, each
# dot is a subject. In the second, each subject's trials are sorted into fifths
# by their weight on that component.

best = results["t"].abs().idxmax()
own = trials.query("component == @best")
fifths = np.ceil(5 * own.groupby("subject")["weight"].rank(pct=True))
times = 1000 * own.groupby([fifths, "subject"])["rt"].mean().unstack()

figure, ax = plt.subplots(figsize=(3.6, 2.8), layout="constrained")
ax.axhline(0, color="0.8")
ax.plot(correlations.T, "o", color="#0072B2", alpha=0.5)
ax.set(xlabel="Component", ylabel="Correlation with reaction time")
ax.set_xticks(correlations.columns)

figure, ax = plt.subplots(figsize=(3.6, 2.8), layout="constrained")
ax.plot(times, color="0.8")
ax.plot(times.mean(axis=1), "o-", color="#D55E00")
ax.set(xlabel="Fifth of the theta weights", xticks=times.index)
ax.set_ylabel("Reaction time (ms)")

# sphinx_gallery_thumbnail_number = 3

# %%
# The finding
# -----------
# Responses come sooner after a larger theta burst. :ref:`trials` has the recipe
# for several conditions, and says how closely weights follow the truth.

found = results.loc[best]
print(
    f"Component {best}: mean r = {found['r']:.2f}, "
    f"t({len(correlations) - 1}) = {found['t']:.1f}, "
    f"corrected p = {found['p_corrected']:.1g}"
)
