"""
The solvers compared
====================

An analysis needs no choice of solver. This is for readers of :doc:`the method's
paper <../paper>`: on a problem whose answer is known, which gets there first?
"""

# %%
# As in the paper, the data are plain arrays. Ten :term:`blocks <block>` of 40 ×
# 40 × 40 have six components each. Three of them are common in the first two
# :term:`modes <mode>`.

import warnings
from functools import partial

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

import mne_coupled_tensor as mct

n_common = 3, 3, 0
blocks, (weights, factors) = mct.datasets.simulate_coupled_tensors(
    10, (40, 40, 40), 6, n_common, rng=0
)
fit = mct.fit_score(blocks, weights, factors)
print(f"The noise-free truth has a Fit of {fit:.3f}")

# %%
# `~mne_coupled_tensor.concpd_apg` and `~mne_coupled_tensor.lra_concpd_apg` are
# the paper's two algorithms with the paper's settings: one random start, and at
# most 1000 iterations. The ``solver`` option gives their competitors. The
# package's default solver gets one start too.


def default(blocks: list, *args: object, **options: object) -> mct.CoupledNCPD:
    return mct.CoupledNCPD(*args, n_init=1, **options).fit(blocks)


# The table says who converged.
warnings.simplefilter("ignore", ConvergenceWarning)
solvers = {
    name: partial(mct.concpd_apg, solver=name)
    for name in ("mu", "als", "admm", "hals", "apg")
}
solvers["lra-apg"] = mct.lra_concpd_apg
solvers["default"] = default
for solve in solvers.values():  # Load compiled code before timing.
    solve(blocks, 6, n_common, max_iter=2, verbose=False)
models = {
    name: solve(blocks, 6, n_common, rng=0, verbose=False)
    for name, solve in solvers.items()
}

table = pd.DataFrame(
    {
        "Fit": model.fit_,
        "PI": mct.performance_index(model.factors_, factors),
        "match": mct.factor_match_score(model.factors_, factors),
        "seconds": model.history_["time"].iloc[-1],
        "converged": model.converged_,
    }
    for model in models.values()
)
table.index = list(models)
table.round(4)

# %%
# The models fit better than the truth does, since this noise is positive and
# they absorb its mean. Their Fits hardly differ, so judge them by the
# performance index (PI), where 0 is perfect, or by the factor match, where 1
# is.
#
# ``lra-apg`` measures its error against its approximation of the data, so it
# has no curve here.

_, course = plt.subplots(figsize=(4, 3), layout="constrained")
figure, result = plt.subplots(figsize=(4, 3), layout="constrained")
colors = "#E69F00 #56B4E9 #009E73 #CC79A7 #D55E00 #000000 #0072B2"
for (name, model), color in zip(models.items(), colors.split()):
    if name != "lra-apg":
        course.loglog("time", "error", data=model.history_, color=color)
    seconds, pi = table.loc[name, ["seconds", "PI"]]
    result.semilogx(seconds, pi, "o", color=color, label=name)
course.set(xlabel="Time (s)", ylabel="Relative error")
result.set(xlabel="Time (s)", ylabel="PI")
figure.legend(loc="outside right upper", frameon=False)

# %%
# The default is the quickest, and recovers the factors as well as the best of
# the others. It solves a small compressed problem from a start that already has
# the common components in place, and only then looks at the full data again.
# :doc:`../paper` repeats the comparison on larger problems.
#
# The paper's order and stability
# -------------------------------
# The paper counts the principal components that explain 99 % of each block.

for mode in range(3):
    counts = mct.estimate_n_components(blocks, mode=mode)
    print(f"Mode {mode}: {min(counts)} to {max(counts)} components")

# %%
# That counts noise too, so it finds more than the true six. For EEG, see
# :doc:`08_order_and_stability`.
#
# The paper compares runs with a template by a correlation, the MCC.
# `~mne_coupled_tensor.cluster_runs` sorts their common components into
# clusters, as ICASSO does for ICA. Both give 1 at best.

runs = [default(blocks, 6, n_common, rng=seed) for seed in range(1, 6)]
print("MCC:", mct.mcc((models["default"], 0), runs).round(2))
mct.cluster_runs(runs)[["stability_index", "n_runs"]].round(2)

# %%
# Every start finds the three common components. That shows a steady solver, and
# not that they would come back in other data.
