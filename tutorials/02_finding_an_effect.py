"""
Real data: the novelty oddball in children and adults
=====================================================

Thirty-two children and thirty-two adults heard a repeated sound, and now and then a novel one. What does
novelty change, and does it change the same in both groups?

The data are from Scharf, Widmann, Bonmassar and Wetzel (2022), Developmental Cognitive Neuroscience
54:101072, under GPL-3.0. Without a copy of them, the manual shows this tutorial without its output.
"""

# %%
# Each participant has an average for each sound. We keep the waveforms themselves. The averages of novel
# sounds have half as many trials, which would raise their amplitude at every frequency, but leaves a
# waveform unbiased.

import mne_coupled_tensor as mct

recordings, participants = mct.datasets.fetch_oddball()
waves = mct.compute_tensors(recordings, output="waveform", metadata=participants)
waves

# %%
# Does novelty act differently in children?
# -----------------------------------------
# One test answers that, over all channels and times. It does.

levels = {"group": ("child", "adult"), "condition": ("novel", "standard")}
effect = mct.find_effect(waves, ["group", "condition"], levels, rng=0)
figure = effect.plot()

# %%
# What the responses are made of
# ------------------------------
# A model of the waveforms themselves shows where each group starts from. Five components replicate between
# halves of the participants, and six do not.

order = mct.select_n_components(waves, range(3, 8), stratify="group", rng=0)
figure = order.plot()
model = mct.CoupledNCPD(order.best, rng=0).fit(waves)
model.summary()

# %%
# None of them is flagged as an artifact.

figure = model.plot_components(by=["group", "condition"])

# %%
# The finding
# -----------
# A fronto-central positivity that peaks at 0.18 s is larger for novel sounds, and far more so in children.

formula = "group * condition"
interaction = mct.anova_weights(model, formula).xs("group:condition", level="term")
component = interaction["F"].idxmax()
mct.contrast_weights(model, formula, "condition", for_each="group").loc[[component]]

# %%
# That does not depend on our having chosen five components.

table = mct.follow_component(model, waves, component, [4, 6, 7], test=lambda m: mct.anova_weights(m, formula))
table.xs("group:condition", level="term")[["similarity", "peak_channel", "peak_time", "F", "p_corrected"]]
