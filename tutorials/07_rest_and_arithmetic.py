"""
Continuous EEG: rest and arithmetic
===================================

Fourteen people rested for three minutes, and then subtracted numbers in their
heads for one. Does their EEG change?

The data are from Zyma et al. (2019), Data 4(1):14, on PhysioNet, under ODC-By
1.0.
"""

# %%
# Spectra over time
# -----------------
# ``recordings`` has a Raw for each subject and condition. There are no trials,
# so ``method="stft"`` takes a spectrum every second.

import mne

import mne_coupled_tensor as mct

mne.set_log_level("warning")
recordings, participants = mct.datasets.fetch_eegmat()
tensors = mct.compute_tensors(
    recordings,
    freqs=range(2, 31),
    method="stft",
    output="amplitude",
    metadata=participants,
)
[block.shape for block in tensors["Subject00"].data]

# %%
# These are one person's channels, frequencies and times, at rest and during
# arithmetic. Each recording keeps its length.
#
# Is there a difference?
# ----------------------

conditions = "arithmetic", "rest"
effect = mct.find_effect(tensors, "condition", conditions, rng=0)
figure = effect.plot()

# %%
# The spectra differ, with p = 0.008. The two largest patterns are decreases
# that peak at 8 and 10 Hz, at parietal channels. No pattern is significant by
# itself, so they only describe the difference.
#
# What is the EEG made of?
# ------------------------

order = mct.select_n_components(tensors, range(1, 7), rng=0)
figure = order.plot()
print(order)

# %%
# Two :term:`components <component>` :term:`replicate <replicability>` between
# halves of these people. With three or more, at least one does not.

model = mct.CoupledNCPD(order.best, rng=0).fit(tensors)
test = mct.compare_weights(model, "condition", conditions)
figure = model.plot_components(test=test)
test[["t", "df", "p_corrected", "effect_size", "ci_low", "ci_high"]].round(2)

# %%
# Component 0 is the broad background, and component 1 is occipital alpha at 10
# Hz. Everyone shares their maps and spectra, while each recording has its own
# time course: a row of the image. The weights are per second, so rest gains
# nothing from being longer.
#
# The finding
# -----------
# Neither component differs significantly. Alpha is a little lower during
# arithmetic, with d = −0.3, but its interval runs from a large decrease to a
# small increase.

figure = model.plot_weights(1, test=test)

# sphinx_gallery_thumbnail_number = 4

# %%
# The two analyses ask different things. The model describes what is largest in
# the EEG, and `~mne_coupled_tensor.find_effect` what changes. Report that the
# spectra differ, and that these fourteen people do not establish where. Do not
# add components until one is significant.
