"""Shares that add up, flags, and weights that a spare component leaves alone."""

import numpy as np
import pytest

import mne_coupled_tensor as mct
from tests.helpers import labelled, make_epochs, peaked, rebuild


def test_shares_add_up_and_split_overlaps_evenly():
    blocks, _ = mct.datasets.simulate_coupled_tensors(5, (12, 11, 10), 3, rng=0)
    model = mct.CoupledNCPD(3, rng=0).fit(blocks)
    parts = [
        [np.vdot(model.reconstruct(n, k), model.reconstruct(n)) / np.vdot(block, block) for k in range(3)]
        for n, block in enumerate(blocks)
    ]
    summary = model.summary()
    np.testing.assert_allclose(summary["share"], np.sum(parts, 0) / np.sum(parts))
    assert summary["explained"].sum() < 0.7
    partial = mct.CoupledNCPD(3, 2, tol=1e-4, rng=0).fit(blocks)
    assert partial.summary(block=1)["share"].sum() == pytest.approx(1)
    assert partial.summary()["share"].sum() < 1


def bump(size, centre, width):
    return np.exp(-(((np.arange(size) - centre) / width) ** 2))


def test_each_flag_marks_its_own_artifact_and_no_response():
    rng = np.random.default_rng(0)
    kinds = {
        "": (bump(12, 2, 2), bump(20, 10, 3)),
        "edge": (bump(12, 9, 2), bump(20, 19, 2)),
        "flat": (bump(12, 6, 4), 1 + 0.1 * bump(20, 8, 4)),
        "one channel": (bump(12, 11, 0.5), bump(20, 5, 2)),
        "one subject": (bump(12, 5, 2), bump(20, 14, 2)),
    }
    maps, courses = (np.array(part).T for part in zip(*kinds.values()))
    weights = rng.uniform(0.5, 1.5, (8, 5)) * [1, 1, 0.2, 1, 0]
    weights[3, 4] = 2
    spectra = np.array([bump(15, 1 + 3 * n, 1.5) for n in range(5)]).T
    model = mct.CoupledNCPD(5, rng=0).fit(
        labelled([rebuild(own, [maps, spectra, courses]) for own in weights])
    )
    assert model.summary().sort_values("peak_freq")["flags"].tolist() == list(kinds)


def test_simulated_responses_have_no_flags_but_their_noise_floor_has(erp_tensors):
    flags = mct.CoupledNCPD(4, rng=0).fit(erp_tensors).summary()["flags"]
    assert flags[:3].tolist() == [""] * 3
    assert "flat" in flags[3]


COUPLINGS = {
    "an individual component": 2,
    "individual time courses too": (2, 2, 0),
    "a component for each group": [mct.Coupling(2), mct.Coupling(1, by="group")],
    "maps by subject": [mct.Coupling(2, ["frequency", "time"]), mct.Coupling(2, "channel", by="subject")],
}


@pytest.mark.parametrize("n_common", COUPLINGS.values(), ids=COUPLINGS)
def test_a_spare_component_leaves_the_common_weights_alone(n_common):
    rng = np.random.default_rng(0)
    factors = [peaked(rng, size, 3) for size in (15, 14, 20)]
    factors = [factor / np.linalg.norm(factor, axis=0) for factor in factors]
    weights = np.c_[rng.lognormal(0, 0.15, (16, 2)), np.repeat([0, 0.5], 8)]
    blocks = [rebuild(own, factors) for own in weights]
    blocks = [np.abs(block + 0.02 * block.std() * rng.standard_normal(block.shape)) for block in blocks]
    tensors = labelled(blocks, {"subject": np.arange(16) // 2, "group": np.repeat(["control", "patient"], 8)})
    model = mct.CoupledNCPD(3, n_common, rng=0).fit(tensors)
    order = (model.factors_[0][1][:, :2].T @ factors[1][:, :2]).argmax(0)
    np.testing.assert_allclose(model.weights_[:, order], weights[:, :2], rtol=0.03)
    np.testing.assert_allclose(model.transform(tensors), model.weights_[:, :2], rtol=0.03)


@pytest.mark.parametrize(("pad", "is_flat"), [("zeros", True), ("reflect", False)])
def test_only_zeros_beyond_the_ends_excuse_a_flat_course_that_droops_there(pad, is_flat):
    study = {n: make_epochs(seed=n) for n in range(2)}
    labels = mct.compute_tensors(study, [3.0], n_cycles=4, pad=pad, verbose=False).labels
    course = bump(len(labels.times), len(labels.times) / 2, len(labels.times) / 3)
    block = np.ones((len(labels.info.ch_names), 1, 1)) * course
    model = mct.CoupledNCPD(1, rng=0).fit(mct.GroupTensors([block, 2 * block], labels))
    assert ("flat" in model.summary()["flags"][0]) == is_flat
