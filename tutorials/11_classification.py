"""
Classifying new subjects with scikit-learn
==========================================

Can a person's weights tell whether they are a patient? The components must be learned without that person,
or the score is too good. The model is a scikit-learn transformer, so a pipeline takes care of this.
"""

# %%
# Compute the tensors once. Each subject's block depends on their own recording alone, so nothing leaks.

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, permutation_test_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mne_coupled_tensor as mct

recordings, participants, _ = mct.datasets.simulate_erp_study(n_subjects=20, rng=0)
tensors = mct.compute_tensors(recordings, range(4, 31, 2), activity="evoked", decim=4, metadata=participants)

with TemporaryDirectory() as folder:  # Tensors can be saved for another day.
    tensors.save(Path(folder) / "study-tensors.h5")
    tensors = mct.read_tensors(Path(folder) / "study-tensors.h5")

# %%
# New subjects on known components
# --------------------------------
# ``transform`` keeps the common maps, spectra and time courses, and finds the weights of new blocks.

train, new = tensors[::2], tensors[1::2]
model = mct.CoupledNCPD(3, n_init=2, rng=0, verbose=False).fit(train)
theta, alpha = model.summary()["peak_freq"].sort_values().index[:2]

figure, ax = plt.subplots(figsize=(5.5, 3.6), layout="constrained")
for group, color in ("control", "#0072B2"), ("patient", "#D55E00"):
    for name, part, fill in ("training", train, "none"), ("new", new, color):
        weights = 1e12 * model.transform(part[f"group == '{group}'"])
        ax.scatter(*weights[:, [theta, alpha]].T, facecolors=fill, edgecolors=color, label=f"{group}, {name}")
ax.set(xlabel="Theta weight (µV²/Hz)", ylabel="Alpha weight (µV²/Hz)")
figure.legend(loc="outside right upper", frameon=False)

# %%
# Cross-validate
# --------------
# Each fold decomposes its training subjects anew. If subjects have several blocks, use
# ``StratifiedGroupKFold`` with ``groups=tensors.metadata["subject"]``, so that no one is on both sides.

pipeline = make_pipeline(model, StandardScaler(), LogisticRegression())
score, shuffled, p = permutation_test_score(
    pipeline, tensors, tensors.metadata["group"], cv=StratifiedKFold(4), n_permutations=39, random_state=0
)

figure, ax = plt.subplots(figsize=(5.5, 2.6), layout="constrained")
ax.hist(shuffled, bins=20, range=(0, 1), color="0.7", label="shuffled labels")
ax.axvline(score, color="#D55E00", label="true labels")
ax.set(xlabel="Accuracy", ylabel="Count")
ax.legend(frameon=False)

# %%
# The finding
# -----------
# Unseen patients can be told from controls, and with shuffled labels the same pipeline scores at chance.

print(f"Accuracy {score:.2f}, against {shuffled.mean():.2f} with shuffled labels; p = {p:.3f}")
