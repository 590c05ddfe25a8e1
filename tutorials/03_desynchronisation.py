"""
Desynchronisation against a baseline
====================================

Twelve people moved their left or right hand. Where does the mu rhythm fall
below its baseline, and does that depend on the hand?
"""

# %%
# A folder of files
# -----------------
# This stands in for your study, with a file of epochs for each subject and
# hand. An 11 Hz rhythm under C3 and C4 loses half of its amplitude opposite the
# hand, and a fifth on the same side.

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

import mne_coupled_tensor as mct

mne.set_log_level("warning")
temporary = TemporaryDirectory()
folder = Path(temporary.name)

rng = np.random.default_rng(0)
montage = mne.channels.make_standard_montage("biosemi32")
info = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
places = np.array([channel["loc"][:3] for channel in info["chs"]])
times = np.arange(-1.2, 2, 0.01)
dip = np.exp(-0.5 * ((times - 0.6) / 0.25) ** 2)

for number in range(1, 13):
    for hand, opposite in ("left", "C4"), ("right", "C3"):
        trials = rng.normal(0, 6e-6, (30, len(places), len(times)))
        for site in "C3", "C4":
            offsets = places - places[info.ch_names.index(site)]
            spread = np.exp(-np.sum(offsets**2, axis=1) / 0.06**2)
            depth = rng.normal(0.5 if site == opposite else 0.2, 0.08)
            mu = np.cos(2 * np.pi * (11 * times + rng.random((30, 1, 1))))
            trials += 8e-6 * spread[:, None] * mu * (1 - depth * dip)
        epochs = mne.EpochsArray(trials, info, tmin=times[0])
        epochs.save(folder / f"sub-{number:02d}_{hand}-epo.fif")

# %%
# Power against the baseline
# --------------------------

tensors = mct.compute_tensors(
    folder / "*-epo.fif",
    freqs=range(6, 21),
    baseline=(-0.7, -0.2),
    baseline_mode="percent",
    tmin=-0.7,
    tmax=1.5,
)
temporary.cleanup()
figure = tensors.to_tfr("condition == 'right'").plot(
    "C3", title="Right hand, C3"
)

# %%
# The conditions came from the files' names. Power is computed in each trial and
# then averaged, so the rhythm need not be phase-locked. As in MNE,
# ``"percent"`` is a fraction: −0.5 is half of the baseline's power. ``tmin``
# and ``tmax`` cut off the ends of the epochs, where wavelets are unreliable.
#
# Name the ``baseline_mode``. With ``"percent"`` or ``"logratio"``, a decrease
# becomes a component that points down. The default, a ratio, suits only
# increases.
#
# Fit and test
# ------------
# Both sides have the same spectrum and time course. With ``peaked="auto"`` they
# can merge into one component, so we leave the columns free.

order = mct.select_n_components(tensors, range(1, 5), rng=0)
model = mct.CoupledNCPD(order.best, rng=0).fit(tensors)
test = mct.compare_weights(model, "condition", ("left", "right"))
figure = model.plot_components(test=test)
test[["t", "df", "p_corrected", "effect_size"]]

# %%
# Two :term:`components <component>` :term:`replicate <replicability>`. Both are
# decreases at 11 Hz and 0.6 s, one mainly at C3 and one mainly at C4. Each is
# deeper for the opposite hand. The test is paired, since everyone moved both
# hands.
#
# Mind the sign: t is about the :term:`weight`, and a larger weight here means a
# *deeper* decrease. So the negative t of the component at C3, left minus right,
# says that the right hand desynchronises it more.
#
# Check it against the data
# -------------------------

figure = model.plot_data(
    tensors, by="condition", channel="C3", freq=11, time=0.6
)
print(f"Fit: {model.fit_:.2f}")

# %%
# So low a :term:`Fit` looks alarming, since 1 is perfect. But most channels,
# frequencies and times hold only noise around zero, which no model should
# reproduce. Judge by the figure: the model follows the decrease for both hands,
# a little too deeply at its peak, and the residual is mostly noise.
#
# Each map also reaches the other hemisphere, so the change at C3 is the sum of
# both components. For the change at an electrode, read the data and not one
# component's amplitude.
