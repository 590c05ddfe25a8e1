"""
Real data: rest and arithmetic
==============================

Fourteen people rested for three minutes, and then subtracted numbers in their heads for one. Does their
posterior alpha rhythm change?

The data are from Zyma et al. (2019), Data 4(1):14, on PhysioNet, under ODC-By 1.0. Without a copy of them,
the manual shows this tutorial without its output.
"""

# %%
# The files have no positions, and old channel names such as ``EEG T3``. The log says what was done about
# that. The blocks differ in length, and each keeps its own.

import mne_coupled_tensor as mct

recordings, participants = mct.datasets.fetch_eegmat()
tensors = mct.compute_tensors(
    recordings, range(2, 31), method="stft", output="amplitude", metadata=participants
)
[block.shape for block in tensors["Subject00"].data]

# %%
# Everyone shares six maps and spectra, and each block has its own time courses. With seven people in each
# half, several of them replicate poorly.

model = mct.CoupledNCPD(6, rng=0).fit(tensors)
stability = mct.assess_stability(model, tensors, n_runs=5, resample="split-half")
model.summary()[["peak_channel", "peak_freq"]].join(stability.table["above_chance"])

# %%
# Compare the conditions
# ----------------------
# The weights that are tested and plotted are per frame, so rest gains nothing from being longer.

test = mct.compare_weights(model, "condition", ("rest", "arithmetic"))
figure = model.plot_components(test=test)

# %%
# The finding
# -----------
# Posterior alpha comes as three components, since people's peak frequencies differ. All three are larger at
# rest. The slowest, at 8 Hz, is the clearest, with t(13) = 2.6, but it does not survive the correction for
# six components. These fourteen people suggest that arithmetic lowers alpha, and do not establish it.

summary = model.summary()
alpha = summary.index[summary["peak_freq"].between(8, 12) & summary["peak_channel"].str.match("O|P")]
figure = model.plot_weights(alpha, test=test)
test.loc[alpha, ["t", "df", "p", "p_corrected", "effect_size", "ci_low", "ci_high"]]

# %%
# Six corrected tests split the evidence. `find_effect` pools it, and does find that the spectra differ,
# without saying where.

effect = mct.find_effect(tensors, "condition", ("rest", "arithmetic"), rng=0)
figure = effect.plot()
