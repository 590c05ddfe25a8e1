"""
The same, step by step
======================

Sixteen patients and sixteen controls saw the same stimulus. Do their responses
differ, at any channel, frequency or time? Here are the steps of
`~mne_coupled_tensor.analyze`, one at a time.
"""

# %%
# A folder of files
# -----------------
# This study is simulated, so that we can check the answer. Everyone has a burst
# of frontal theta, one of occipital alpha and one of central beta. Only theta
# differs between the groups: it is 40 % smaller in patients.

from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import fill

import mne

import mne_coupled_tensor as mct

mne.set_log_level("warning")
temporary = TemporaryDirectory()
folder = Path(temporary.name)

recordings, participants, _ = mct.datasets.simulate_erp_study(rng=0)
participants.to_csv(folder / "participants.csv", index=False)
for subject, epochs in recordings.items():
    epochs.save(folder / f"{subject}-epo.fif")

# %%
# From epochs to tensors
# ----------------------

tensors = mct.compute_tensors(
    folder / "*-epo.fif",
    freqs=range(4, 31),
    output="amplitude",
    activity="evoked",
    metadata=folder / "participants.csv",
)
figure = tensors.to_tfr("sub-01").plot(
    "Fz", title="sub-01, Fz", cmap="viridis", vlim=(0, None)
)

# %%
# This is the wavelet transform of one subject's average, at one channel. Stack
# such images for all channels, and you have a :term:`tensor`: an array of
# channel × frequency × time. Each subject has one.
#
# Is there a difference?
# ----------------------

effect = mct.find_effect(tensors, "group", ("patient", "control"), rng=0)
figure = effect.plot_summary()
print(fill(effect.summary(), 80))

# %%
# There is, by one permutation test of the whole tensors. It lies in frontal
# theta, as was planted. Each subject is measured where the *others* show the
# effect, since choosing a region inflates its mean.
#
# Had you named a region before seeing the data, you would test that alone:

planned = effect.measure("Fz", tmin=0.25, tmax=0.45, fmin=4, fmax=8)
planned[["difference", "unit", "d", "t", "p"]]

# %%
# This is the power of a new study that tests the region in the figure. Plan by
# ``power_low``, since significant results overestimate.

effect.power([12, 20, 32])[["power", "power_low"]].round(2)

# %%
# What are the responses made of?
# -------------------------------
# To measure the responses themselves, fit a model of :term:`components
# <component>`, each with one peak. Take the number at which most of them come
# back in separate halves of the subjects.

options = dict(peaked="auto", rng=0)
order = mct.select_n_components(tensors, range(2, 6), rule="most", **options)
model = mct.CoupledNCPD(order.best, **options).fit(tensors)
model.summary()[["name", "flags"]]

# %%
# These are the three bursts, and the background that averaging left.
#
# Which of them differ?
# ---------------------

test = mct.compare_weights(model, "group", ("patient", "control"))
figure = model.plot_components(test=test)
test[["t", "df", "p_corrected", "effect_size", "ci_low", "ci_high"]].round(4)

# sphinx_gallery_thumbnail_number = 2

# %%
# Each dot is a subject's amount of that component. Theta is smaller in
# patients, and has by far the largest effect.
#
# The background is significant too, although both groups were given the same
# noise. It is a false finding. Look at a component before you report it.
#
# Keep the results
# ----------------
# The model goes in a file, and its figures and tests in a page.

model.save(folder / "study-ctd.h5")
report = mct.make_report(model, statistics=test, effects=effect)
report.save(folder / "report.html", open_browser=False)
print(mct.read_model(folder / "study-ctd.h5"))
temporary.cleanup()

# %%
# The guide covers :doc:`other designs <../effects>`, and :doc:`other tests of
# the weights <../statistics>`.
