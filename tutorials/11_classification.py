"""
Classifying new subjects
========================

Can a person's weights tell whether they are a patient? The components must be
learned without that person, or the score is too good. The model is a
scikit-learn transformer, so a pipeline takes care of this.
"""

# %%
# Compute the tensors once. Each subject's tensor depends on their own recording
# alone, so nothing leaks.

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
recordings, participants, _ = mct.datasets.simulate_erp_study(
    n_subjects=20, rng=0
)
tensors = mct.compute_tensors(
    recordings,
    range(4, 27, 2),
    activity="evoked",
    decim=6,
    metadata=participants,
)

with TemporaryDirectory() as folder:  # Tensors can be saved for another day.
    tensors.save(Path(folder) / "study-tensors.h5")
    tensors = mct.read_tensors(Path(folder) / "study-tensors.h5")

# %%
# New subjects on known components
# --------------------------------
# ``transform`` keeps the common maps, spectra and time courses, and finds the
# weights of new subjects. The number of components is fixed beforehand, at the
# simulation's three sources.

train, new = tensors[::2], tensors[1::2]
model = mct.CoupledNCPD(3, n_init=1, rng=0).fit(train)
theta, alpha = model.summary()["peak_freq"].sort_values().index[:2]

figure, ax = plt.subplots(figsize=(5.5, 3.6), layout="constrained")
for group, color in ("control", "#0072B2"), ("patient", "#D55E00"):
    for name, part, fill in ("training", train, "none"), ("new", new, color):
        weights = 1e12 * model.transform(part[f"group == '{group}'"])
        x, y = weights[:, theta], weights[:, alpha]
        ax.plot(x, y, "o", color=color, mfc=fill, label=f"{group}, {name}")
ax.set(xlabel="Theta weight (µV²/Hz)", ylabel="Alpha weight (µV²/Hz)")
figure.legend(loc="outside right upper", frameon=False)

# %%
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
    cv=StratifiedKFold(3),
    n_permutations=39,
    random_state=0,
)

figure, ax = plt.subplots(figsize=(5.5, 2.6), layout="constrained")
ax.hist(shuffled, bins=20, range=(0, 1), color="0.7", label="shuffled labels")
ax.axvline(score, color="#D55E00", label="true labels")
ax.set(xlabel="Accuracy", ylabel="Count")
ax.legend(frameon=False)

# %%
# The finding
# -----------
# Unseen patients can be told from controls, and with shuffled labels the same
# pipeline scores at chance.

print(f"Accuracy: {score:.2f}, p = {p:.3f}")
print(f"With shuffled labels: {shuffled.mean():.2f}")
