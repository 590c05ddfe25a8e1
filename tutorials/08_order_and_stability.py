"""
How many components?
====================

A decomposition returns as many components as you ask for, and real EEG has no
true number. So ask which come back in other people, and whether your finding
depends on the number.

The data are the oddball study of :doc:`the first tutorial
<01_first_erp_study>`, from Scharf et al. (2022), under GPL-3.0.
"""

# %%
# A folder of files
# -----------------

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import pandas as pd

import mne_coupled_tensor as mct

mne.set_log_level("warning")
temporary = TemporaryDirectory()
folder = Path(temporary.name)

recordings, participants = mct.datasets.fetch_oddball()
participants.to_csv(folder / "participants.csv", index=False)
for subject, averages in recordings.items():
    mne.write_evokeds(folder / f"{subject}-ave.fif", list(averages.values()))

files, table = folder / "*-ave.fif", folder / "participants.csv"
tensors = mct.compute_tensors(files, output="waveform", metadata=table)
temporary.cleanup()

# %%
# Sweep the candidates
# --------------------
# `~mne_coupled_tensor.select_n_components` fits halves of the subjects, and
# counts the :term:`components <component>` that they share. The rule and the
# single peaks are those of `~mne_coupled_tensor.analyze`.

options = dict(peaked="auto", rng=0)
candidates = range(2, 17, 2)
order = mct.select_n_components(tensors, candidates, rule="most", **options)
figure = order.plot()
print(f"Recommended: {order.best}")

# %%
# :term:`Fit` keeps rising, so it cannot decide. The rule reads the second
# panel, and takes the smallest number that is less than half a component below
# its top. The last panel shows the price: the weakest component of so large a
# model does not come back.
#
# Which components replicate?
# ---------------------------

model = mct.CoupledNCPD(order.best, **options).fit(tensors)
halves = mct.assess_stability(
    model, tensors, n_runs=10, resample="split-half", rng=0
)
figure = halves.plot()
components = model.summary().join(halves.table[["above_chance", "replicates"]])
components[["name", "above_chance", "replicates"]].round(2)

# %%
# Judge by the diamonds, which discount the similarity that chance gives. A
# component :term:`replicates <replicability>` if that is 0.5 or more, and if
# its weights have one sign, in everyone or in a condition. Noise also has
# shapes that come back, so a high diamond alone is not enough.
#
# Does the finding depend on the number?
# --------------------------------------
# Take the positivity that novel sounds raise most clearly, and follow it
# through smaller and larger models.


def compare(model: mct.CoupledNCPD) -> pd.DataFrame:
    return mct.compare_weights(model, "condition", ("novel", "standard"))


positive = components["replicates"] & (components["amplitude"] > 0)
chosen = compare(model).loc[positive, "t"].idxmax()
followed = mct.follow_component(
    model, tensors, chosen, range(6, 15, 2), test=compare
)
followed[["similarity", "peak_time", "effect_size", "p_corrected"]]

# %%
# Every model has a similar wave, which differs between the sounds. Its latency
# and its effect size do depend on the number, since neighbouring waves share
# out the response differently. Report that, and do not pick the number with the
# smallest p.
#
# How well is its shape known?
# ----------------------------
# The bootstrap draws the subjects anew. For a publication, take some hundreds
# of runs.

bootstrap = mct.assess_stability(
    model, tensors, n_runs=20, resample="bootstrap", stratify="group", rng=0
)
figures = model.plot_properties(chosen, stability=bootstrap)

# sphinx_gallery_thumbnail_number = 2

# %%
# The map is fronto-central at both limits, while the band leaves open how long
# the wave lasts. :ref:`The guide <order>` has the other rules, and a simulation
# whose true number is known.
