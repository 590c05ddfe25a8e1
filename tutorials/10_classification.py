"""
Classifying new subjects
========================

Can a person's response to novel sounds tell whether they are a child? The
components must be learned without that person, or the score can be too good.
The model is a scikit-learn transformer, so a pipeline takes care of this.

The data are the oddball study of :doc:`the first tutorial
<01_first_erp_study>`, from Scharf et al. (2022), under GPL-3.0.
"""

# %%
# A folder of files
# -----------------

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import mne
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, permutation_test_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mne_coupled_tensor as mct

mne.set_log_level("warning")
temporary = TemporaryDirectory()
folder = Path(temporary.name)

recordings, participants = mct.datasets.fetch_oddball()
participants.to_csv(folder / "participants.csv", index=False)
for subject, averages in recordings.items():
    mne.write_evokeds(folder / f"{subject}-ave.fif", list(averages.values()))

# %%
# Compute the tensors once, and save them for another day. Each subject's tensor
# depends on their own recording alone, so nothing leaks.

mct.compute_tensors(
    folder / "*-ave.fif",
    output="waveform",
    conditions=["novel"],
    metadata=folder / "participants.csv",
).save(folder / "study-tensors.h5")
tensors = mct.read_tensors(folder / "study-tensors.h5")
temporary.cleanup()

# %%
# New subjects on known components
# --------------------------------
# ``transform`` keeps the common maps and time courses, and finds the
# :term:`weights <weight>` of new subjects. We fix the number of components
# beforehand, fit half of the subjects, and draw the two components that
# separate the groups best in that half.

train, new = tensors[::2], tensors[1::2]
model = mct.CoupledNCPD(4, peaked="auto", n_init=1, rng=0).fit(train)
best = mct.compare_weights(model, "group")["t"].abs().nlargest(2).index
names = model.summary().loc[best, "name"].tolist()

figure, ax = plt.subplots(figsize=(5.5, 3.6), layout="constrained")
for group, color in ("adult", "#0072B2"), ("child", "#D55E00"):
    for name, part, fill in ("training", train, "none"), ("new", new, color):
        x, y = 1e6 * model.transform(part[f"group == '{group}'"])[:, best].T
        ax.plot(x, y, "o", color=color, mfc=fill, label=f"{group}, {name}")
ax.set(xlabel=names[0], ylabel=names[1], title="Weights (µV)")
figure.legend(loc="outside right upper", frameon=False)

# %%
# The new subjects mostly fall among those of their own group. A weight measures
# a component over all channels and times, so it exceeds its :term:`amplitude`
# at the peak.
#
# Cross-validate
# --------------
# Each fold decomposes its training subjects anew. If subjects have several
# :term:`blocks <block>`, use ``StratifiedGroupKFold`` with
# ``groups=tensors.metadata["subject"]``, so that no one is on both sides.

pipeline = make_pipeline(model, StandardScaler(), LogisticRegression())
score, shuffled, p = permutation_test_score(
    pipeline,
    tensors,
    tensors.metadata["group"],
    cv=StratifiedKFold(2),
    n_permutations=19,
    random_state=0,
)
print(f"Accuracy: {score:.2f}, p = {p:.2f}")
print(f"With shuffled labels: {shuffled.mean():.2f}")

figure, ax = plt.subplots(figsize=(5.5, 2.6), layout="constrained")
ax.hist(shuffled, bins=20, range=(0, 1), color="0.7", label="shuffled labels")
ax.axvline(score, color="#D55E00", label="true labels")
ax.set(xlabel="Accuracy", ylabel="Count")
ax.legend(frameon=False, loc="upper left")

# %%
# Unseen children can be told from adults, and with shuffled labels the same
# pipeline scores at chance. This p is the smallest that 19 shuffles can give:
# for a publication, take a thousand, and more folds.
