"""
Latencies
=========

Is the patients' response later? By default, everyone shares a component's time
course. Here we let it shift, which gives each person a latency to test.
"""

# %%
# A folder of files
# -----------------
# Everyone in this simulated study has bursts of theta, alpha and beta. The
# patients' theta is as large as the controls', and 50 ms later.

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import mne

import mne_coupled_tensor as mct

mne.set_log_level("warning")
temporary = TemporaryDirectory()
folder = Path(temporary.name)

recordings, participants, truth = mct.datasets.simulate_erp_study(
    n_subjects=12, effect=1, delay=0.05, latency_sd=0.02, rng=0
)
participants.to_csv(folder / "participants.csv", index=False)
for subject, epochs in recordings.items():
    epochs.save(folder / f"{subject}-epo.fif")

tensors = mct.compute_tensors(
    folder / "*-epo.fif",
    freqs=range(4, 27),
    activity="evoked",
    metadata=folder / "participants.csv",
)
temporary.cleanup()

# %%
# A delay can pass for a change of size
# -------------------------------------

groups = "patient", "control"
peaks = ["peak_channel", "peak_freq", "peak_time"]
order = mct.select_n_components(tensors, range(1, 6), rng=0)
fixed = mct.CoupledNCPD(order.best, rng=0).fit(tensors)
sizes = mct.compare_weights(fixed, "group", groups)
fixed.summary()[peaks].join(sizes[["t", "p_corrected"]]).round(3)

# %%
# The default model needs two :term:`components <component>` for theta at Fz, an
# early and a late one. Patients have less of the first and more of the second.
# Twins like these, with opposite effects, are the sign of one response that
# moves.
#
# Let the components shift
# ------------------------
# ``max_shift`` lets each person's version of a component come up to 0.1 s
# earlier or later, and ``flexibility`` lets its shape differ a little. Choose
# the number of components anew, with the same options.

options = dict(flexibility="auto", max_shift={"time": 0.1}, rng=0)
order = mct.select_n_components(tensors, range(2, 5), **options)
model = mct.CoupledNCPD(order.best, **options).fit(tensors)
sizes = mct.compare_weights(model, "group", groups)
model.summary()[peaks].join(sizes[["t", "p_corrected"]]).round(3)

# %%
# Theta is now one component, and no component differs significantly in size.
# ``measure="latency"`` tests the timing.

test = mct.compare_weights(model, "group", groups, measure="latency")
figure = model.plot_components(test=test)
test[["mean[patient]", "mean[control]", "t", "p_corrected", "n_subjects"]]

# %%
# Theta peaks later in patients, by nearly the 50 ms that were planted. Beta
# differs a little by chance. A person in whom a component is very weak gets no
# latency, so ``n_subjects`` can be below 24.
#
# Check it against the truth
# --------------------------

slowest = model.summary()["peak_freq"].idxmin()
theta = model.to_data_frame().set_index("subject")
theta = theta[theta["component"] == slowest]
found, planted = 1000 * theta["latency"], 1000 * truth["latencies"]["theta"]

figure, ax = plt.subplots(figsize=(4, 3), layout="constrained")
ax.axline((350, 350), slope=1, color="0.8")
for group, color in ("control", "#0072B2"), ("patient", "#D55E00"):
    own = theta.index[theta["group"] == group]
    ax.plot(planted[own], found[own], "o", color=color, label=group)
ax.set(xlabel="Planted latency (ms)", ylabel="Found latency (ms)")
ax.legend(frameon=False)
print(f"Mean error: {(found - planted).abs().mean():.0f} ms")

# sphinx_gallery_thumbnail_number = 2

# %%
# The latencies are within 10 ms of the truth on average. :ref:`people` says how
# to choose ``max_shift``, and when not to trust a latency.
