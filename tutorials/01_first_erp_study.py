"""
A first group ERP analysis
==========================

Sixteen patients and sixteen controls saw the same stimulus. Where, when and at which frequency do their
responses differ? We answer without choosing an electrode, a time window or a band beforehand.
"""

# %%
# The study
# ---------
# A study is a dict of Epochs by subject, and a participants table. Yours could be paths to files and the
# path of a TSV. This one is simulated, so that we can check the answer at the end.

from pathlib import Path
from tempfile import TemporaryDirectory

import mne_coupled_tensor as mct

recordings, participants, truth = mct.datasets.simulate_erp_study(rng=0)
participants.head()

# %%
# From Epochs to tensors
# ----------------------
# Each subject becomes a *block*: the power of their average response by channel, frequency and time.

tensors = mct.compute_tensors(recordings, freqs=range(3, 31), activity="evoked", metadata=participants)
figure = tensors.to_tfr("sub-01").plot("Fz", title="sub-01, Fz", cmap="viridis", vlim=(0, None))

# %%
# Decompose
# ---------
# The model describes all blocks with the same three *components*. Each is a map, a spectrum and a time
# course. Subjects differ only in their *weights*: how much of each component they have.

model = mct.CoupledNCPD(n_components=3, rng=0).fit(tensors)
model.summary()

# %%
# Before going on, check that the fit has levelled off, and see who fits badly. One subject is marked here.
# In a real study, that would be a reason to look at their recording.

figure = model.plot_fit()

# %%
# Compare the groups
# ------------------
# The model never saw the groups, so its weights can be tested like any other measure. There are three
# tests instead of one for each channel, frequency and time.

test = mct.compare_weights(model, "group", ("patient", "control"))
test[["t", "df", "p_corrected", "effect_size", "ci_low", "ci_high"]]

# %%
figure = model.plot_components(test=test)

# sphinx_gallery_thumbnail_number = 3

# %%
# Keep the results
# ----------------
# The model goes in a file, and everything about it in a page that you can send to a colleague.

with TemporaryDirectory() as folder:
    model.save(Path(folder) / "study-ctd.h5")
    mct.make_report(model, statistics=test).save(
        Path(folder) / "report.html", open_browser=False, verbose=False
    )
    print(mct.read_model(Path(folder) / "study-ctd.h5"))

# %%
# The finding
# -----------
# Patients have less frontal theta, at 6 Hz and about 0.35 s. Neither of the other components differs. That
# is what the simulation planted:

print(truth["affected"], truth["sources"][truth["affected"]].get_peak())
