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
# those of power. The epochs are short, so we soften their edges by reflection.

import mne_coupled_tensor as mct

recordings, participants = mct.datasets.fetch_oddball()
tensors = mct.compute_tensors(
    recordings, range(3, 31), output="amplitude", decim=8, pad="reflect", metadata=participants
)
tensors

# %%
# How many components replicate?
# ------------------------------
# Real data gives no sharp answer. Three components replicate clearly, and nine just reach the threshold. We
# take nine, and will not lean on the weakest of them.

order = mct.select_n_components(tensors, range(2, 11), stratify="group", rng=0)
figure = order.plot()
model = mct.CoupledNCPD(9, rng=0).fit(tensors)
stability = mct.assess_stability(model, tensors, n_runs=5, resample="split-half", stratify="group")

# %%
# Novel against standard
# ----------------------
# Everyone heard both sounds, so the test is paired. It comes with a warning that matters: the averages of
# novel sounds have fewer trials, and so more noise, which adds to every amplitude.

test = mct.compare_weights(model, "condition", ("novel", "standard"))
peaks = model.summary()[["peak_channel", "peak_freq", "peak_time"]]
peaks.join([stability.table["similarity"], test[["t", "p_corrected"]]])

# %%
# The first component is that noise: it is everywhere, at all frequencies and before the sound. Its large t
# says nothing about the brain.

figure = model.plot_components(by=["group", "condition"])

# sphinx_gallery_thumbnail_number = 2

# %%
# Children against adults
# -----------------------
# A mixed model asks whether the effect of the sound depends on the group. The weights' square roots have
# more even variances. For several components it does.

terms = mct.fit_weights(model, "group * condition", transform="sqrt")
terms.xs("group[T.child]:condition[T.standard]", level="term")[["t", "df", "p_corrected"]]

# %%
# The finding
# -----------
# A slow fronto-central component, at about 0.4 s, is much larger for novel sounds, with no sign that this
# differs between the groups. Unlike the noise, it is confined to a time after the sound.

figures = model.plot_properties(test["t"].idxmax(), by=["group", "condition"])
