"""
Choosing the order and checking stability
=========================================

A decomposition returns as many components as you ask for, whether the data holds them or not. A component
deserves a name only if it comes back in other people.
"""

# %%
# This simulated study has three sources.

import mne_coupled_tensor as mct

recordings, participants, _ = mct.datasets.simulate_erp_study(rng=0)
tensors = mct.compute_tensors(recordings, range(3, 31), activity="evoked", metadata=participants)

# %%
# The paper's rule counts principal components in each block. It counts noise too, and its answer depends on
# the mode that is unfolded.

for mode in "channel", "frequency", "time":
    counts = mct.estimate_n_components(tensors, mode=mode)
    print(f"{mode}: {min(counts)} to {max(counts)}")

# %%
# Sweep the candidates
# --------------------
# Fit can only rise with more components, so it cannot decide. `select_n_components` fits halves of the
# subjects, and recommends the largest order at which even the weakest component replicates.

order = mct.select_n_components(tensors, range(1, 8), stratify="group", rng=0)
figure = order.plot()
order

# %%
# It recommends three, the sources.

model = mct.CoupledNCPD(order.best, rng=0).fit(tensors)
figure = model.plot_components()

# %%
# What too many components look like
# ----------------------------------
# With eight, those three are still there, a little changed.

crowded = mct.CoupledNCPD(8, rng=0).fit(tensors)
mct.match_components(model, crowded)

# %%
# One of the others is the noise that averaging left, which the summary flags.

crowded.summary()

# %%
# Different starts agree on the largest component, but some others appear in only half of the runs. The
# paper's MCC scores each run against a template, and `cluster_runs` gives each component an index.

runs = [mct.CoupledNCPD(8, n_init=1, rng=seed, verbose=False).fit(tensors) for seed in range(1, 9)]
print("MCC of component 0:", mct.mcc((crowded, 0), runs).round(2))
mct.cluster_runs(runs)[["stability_index", "n_runs"]]

# %%
# Starts only show how steady the solver is. Halves of the subjects show what would replicate: not all eight.

figure = mct.assess_stability(crowded, tensors, n_runs=10, resample="split-half", stratify="group").plot()

# %%
# The finding
# -----------
# The recommended components replicate, and the bootstrap shows how well their shapes are known. For a
# publication, take some hundreds of runs.

stability = mct.assess_stability(model, tensors, n_runs=60, resample="bootstrap", stratify="group")
figures = model.plot_properties(0, stability=stability)
stability.table
