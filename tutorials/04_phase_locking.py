"""
Phase locking (ITC)
===================

Is the patients' response less consistent in phase from trial to trial?
Inter-trial coherence (ITC) measures that, from 0 to 1. It has a trap: it is
higher when there are fewer trials.
"""

# %%
# A folder of files
# -----------------
# In this simulated study, the patients' frontal theta burst is weaker, so noise
# disturbs its phase more. They also have only 15 clean trials, where controls
# have 40.

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import mne

import mne_coupled_tensor as mct

mne.set_log_level("warning")
temporary = TemporaryDirectory()
folder = Path(temporary.name)

study = mct.datasets.simulate_erp_study(n_subjects=12, rng=0)
study.metadata.to_csv(folder / "participants.csv", index=False)
for subject, group in zip(study.metadata["subject"], study.metadata["group"]):
    n_kept = 15 if group == "patient" else 40
    study.recordings[subject][:n_kept].save(folder / f"{subject}-epo.fif")

# %%
# The number of trials
# --------------------
# We compute ITC twice: from all trials, and with ``equalize="all"``, which
# drops trials at random until everyone has as many.

files, table = folder / "*-epo.fif", folder / "participants.csv"
options = dict(freqs=range(4, 27, 2), output="itc", metadata=table)
unequal = mct.compute_tensors(files, **options)
equal = mct.compute_tensors(files, equalize="all", rng=0, **options)
temporary.cleanup()

for title, tensors in ("All trials", unequal), ("15 trials each", equal):
    figure, ax = plt.subplots(figsize=(3.6, 2.6), layout="constrained")
    for group, color in ("control", "#0072B2"), ("patient", "#D55E00"):
        mean = tensors.to_tfr(f"group == '{group}'")
        curve = mean.get_data("Fz", fmin=6, fmax=6).ravel()
        ax.plot(tensors.times, curve, color=color, label=group)
    ax.set(xlabel="Time (s)", ylabel="ITC at Fz, 6 Hz", ylim=(0, 1))
    ax.set(title=title, xticks=[-0.5, 0, 0.5, 1])
    ax.legend(frameon=False, loc="upper left")

# %%
# With all trials, patients seem more phase-locked than controls even before the
# stimulus. With equal numbers, that gap closes and the one in the burst
# remains. If you test groups whose numbers of trials differ, you are warned;
# `~mne_coupled_tensor.analyze` equalises them for you.
#
# Fit and test
# ------------

options = dict(peaked="auto", rng=0)
order = mct.select_n_components(equal, range(2, 6), rule="most", **options)
model = mct.CoupledNCPD(order.best, **options).fit(equal)
model.summary()[["name", "flags"]]

# %%
# Three :term:`components <component>` are the bursts of the simulation. The
# background is the ITC that 15 trials of noise have by chance.

test = mct.compare_weights(model, "group", ("patient", "control"))
figure = model.plot_components(test=test)
test[["t", "df", "p_corrected", "effect_size"]].round(4)

# %%
# Patients have less phase locking in frontal theta, and no other component
# differs. ITC also falls when a response is merely smaller against the noise,
# as it is here. So this alone does not show that its timing is less precise.
#
# To keep all trials, ``debias=True`` gives pairwise phase consistency, whose
# mean does not depend on their number. It is still noisier with fewer trials.
