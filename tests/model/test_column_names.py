"""A column gives the same results under any name."""

import numpy as np
import pandas as pd
import pytest

import mne_coupled_tensor as mct
from tests.helpers import labelled

BLOCKS = mct.datasets.simulate_coupled_tensors(12, (3, 3, 3), 1, rng=0)[0]
DESIGN = {"subject": np.repeat(list("uvwxyz"), 2), "condition": ["p", "q"] * 6}


def study_with(name, values):
    metadata = pd.DataFrame(DESIGN).assign(own=values)
    tensors = labelled(BLOCKS, metadata.set_axis(pd.Index([*DESIGN, name], tupleize_cols=False), axis=1))
    return mct.CoupledNCPD(1, n_init=1, tol=1e-3, rng=0).fit(tensors), tensors


def results_with(name, folder):
    model, tensors = study_with(name, list("aaaaaabbbbbb"))
    model.save(folder / "a-ctd.h5", overwrite=True)
    model = mct.read_model(folder / "a-ctd.h5")
    assert name in list(model.metadata_)
    assert tensors[f"`{str(name).replace('`', '``')}` == 'b'"].metadata["subject"].tolist() == list("xxyyzz")
    assert list("aaaaaabbbbbb") in [column.tolist() for _, column in model.to_data_frame().items()]
    wide = pd.read_csv(model.export(folder / "wide.csv", overwrite=True)[0])
    assert list("aaabbb") in wide.to_dict("list").values()
    numbered = study_with(name, np.repeat([3, 1, 4, 1.5, 9, 2], 2))[1]
    options = {"n_components": 1, "n_permutations": 20, "rng": 0}
    return [
        *wide.select_dtypes("number").sum(),
        *mct.compare_weights(model, name, rng=0)["p"],
        *mct.contrast_weights(model, f"Q({name!r}) * condition", "condition", for_each=name)["p"],
        *mct.find_effect(numbered, name, **options).table["p_corrected"],
    ]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return results_with("plain", tmp_path_factory.mktemp("plain"))


@pytest.mark.parametrize("name", ["weight", "level", "a `b` $c", 0, ("a", 1)], ids=str)
def test_a_column_may_have_any_name(name, expected, tmp_path):
    np.testing.assert_allclose(results_with(name, tmp_path), expected)
