"""
Real data: the novelty oddball in children and adults
=====================================================

Thirty-two children and thirty-two adults heard a repeated sound, and now and then a novel one. What does
novelty change, and does it change the same in both groups?

The data are from Scharf, Widmann, Bonmassar and Wetzel (2022), Developmental Cognitive Neuroscience
54:101072, under GPL-3.0. Without a copy of them, the manual shows this tutorial without its output.
"""

# %%
# Each participant has an average for each sound. We take amplitude, whose weights are less skewed than
# those of power.

import mne_coupled_tensor as mct

recordings, participants = mct.datasets.fetch_oddball()
tensors = mct.compute_tensors(recordings, range(2, 31), output="amplitude", decim=8, metadata=participants)
tensors

# %%
# How many components replicate?
# ------------------------------

order = mct.select_n_components(tensors, range(3, 10), stratify="group", rng=0)
figure = order.plot()
model = mct.CoupledNCPD(order.best, rng=0).fit(tensors)
order

# %%
# Novel against standard
# ----------------------
# Everyone heard both sounds, so the test is paired. It comes with a warning that matters: the averages of
# novel sounds have fewer trials, and so more noise, which adds to every amplitude.

test = mct.compare_weights(model, "condition", ("novel", "standard"))
model.summary()[["peak_channel", "peak_freq", "peak_time"]].join(test[["t", "p_corrected", "effect_size"]])

# %%
figure = model.plot_components(by=["group", "condition"])

# sphinx_gallery_thumbnail_number = 2

# %%
# Children against adults
# -----------------------
# A mixed model asks whether the effect of the sound depends on the group. The weights' square roots have
# more even variances.

terms = mct.fit_weights(model, "group * condition", transform="sqrt")
terms.xs("group[T.child]:condition[T.standard]", level="term")[["t", "df", "p_corrected"]]

# %%
# The finding
# -----------
# FINDING

summary = model.summary()
frontocentral = summary.index[summary["peak_channel"].isin(["Fz", "Cz", "FC1", "FC2"])]
figures = model.plot_properties(test["t"][frontocentral].idxmax(), test=test)
