"""Length, masked frames and edges leave a continuous recording's weight where it is."""

import mne
import numpy as np
import pytest

import mne_coupled_tensor as mct
from tests.helpers import NAMES, labelled, make_raw


def bursts(n_frames, signed=False):
    """Return a block of one component, whose time course has slow bursts."""
    rng = np.random.default_rng(0)
    course = rng.lognormal(0, 1, n_frames // 10).repeat(10)
    course *= rng.choice([-1, 1], n_frames) if signed else 1
    return np.einsum("i,j,k->ijk", [1.0, 2, 3], [2.0, 1], course)


def weights_of(blocks, **options):
    """Return the tested weights and those of transform, each over the first block's."""
    model = mct.CoupledNCPD(1, (1, 1, 0), n_init=1, rng=0, **options).fit(blocks)
    both = np.array([model.to_data_frame()["weight"], model.transform(blocks)[:, 0]])
    return both / both[:, :1]


@pytest.mark.parametrize("wrap", [list, lambda blocks: labelled(blocks, continuous=True)])
@pytest.mark.parametrize("signed", [False, True])
def test_the_pieces_of_a_recording_average_to_its_weight(signed, wrap):
    whole = bursts(160, signed)
    weights = weights_of(wrap([whole, *np.split(whole, 8, 2)]), signed=("time",) if signed else "auto")
    np.testing.assert_allclose(weights[:, 1:].mean(1), 1, rtol=1e-3)


def test_masking_either_half_averages_to_the_weight_of_the_whole():
    whole, is_early = bursts(40), np.arange(40) < 20
    halves = [np.where(masked, np.nan, whole) for masked in (is_early, ~is_early)]
    weights = weights_of(labelled([whole, *halves], continuous=True))
    np.testing.assert_allclose(weights[:, 1:].mean(1), 1, rtol=1e-3)


def test_the_edges_of_a_short_recording_do_not_lower_its_weight():
    rhythm = 1e-5 * np.outer([1, 2, 3], np.sin(2 * np.pi * 5 * np.arange(64 * 30) / 64))
    raws = [make_raw(rhythm[:, : 64 * seconds], NAMES[:3], 64.0) for seconds in (30, 4, 30)]
    raws[2].set_annotations(mne.Annotations([5, 20], [3, 1], "BAD"))
    tensors = mct.compute_tensors(raws, [4, 5, 6])
    assert tensors.data[1].mean() < 0.97 * tensors.data[0].mean()
    np.testing.assert_allclose(weights_of(tensors), 1, rtol=2e-3)


def test_transform_keeps_the_scale_of_the_training_weights():
    tensors = labelled(np.split(bursts(160), 4, 2), continuous=True)
    model = mct.CoupledNCPD(1, n_init=1, rng=0).fit(tensors)
    np.testing.assert_allclose(model.transform(tensors), model.weights_, rtol=1e-3)
    pieces = labelled(np.split(bursts(160), 16, 2), continuous=True)
    assert model.transform(pieces).mean() == pytest.approx(model.weights_.mean(), rel=1e-3)


def test_transform_takes_a_short_recording_along_a_common_time_course():
    whole = bursts(40)
    model = mct.CoupledNCPD(1, (1, 1, 1), n_init=1, rng=0).fit(labelled([whole, 2 * whole], continuous=True))
    short = labelled([whole[..., :15]], continuous=True)
    np.testing.assert_allclose(model.transform(short)[0], model.weights_[0], rtol=1e-3)
