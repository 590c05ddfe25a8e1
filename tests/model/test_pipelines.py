import numpy as np
import pandas as pd
import pytest
from sklearn import clone, config_context
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline

import mne_coupled_tensor as mct
from tests.helpers import labelled

BLOCKS = mct.datasets.simulate_coupled_tensors(6, (5, 4, 3), 2, rng=0)[0]


def make_model():
    return mct.CoupledNCPD(2, n_init=1, tol=1e-3, rng=0)


@pytest.mark.parametrize(
    "tensors", [BLOCKS, np.array(BLOCKS), labelled(BLOCKS)], ids=["list", "array", "group"]
)
def test_set_output_names_the_weights_in_clones_and_in_cross_validation(tensors):
    model = clone(make_model().set_output(transform="pandas"))
    expected = pd.DataFrame(make_model().fit_transform(tensors), columns=["component_0", "component_1"])
    pd.testing.assert_frame_equal(model.fit_transform(tensors), expected)
    pd.testing.assert_frame_equal(model.transform(tensors=tensors), expected)

    def predict(column, container):
        pipeline = make_pipeline(make_model(), make_column_transformer(("passthrough", [column])), Ridge())
        return cross_val_predict(pipeline.set_output(transform=container), tensors, np.arange(6), cv=2)

    np.testing.assert_allclose(predict("component_1", "pandas"), predict(1, "default"))


def test_the_global_setting_of_the_output_is_heeded():
    model = make_model().fit(BLOCKS)
    with config_context(transform_output="pandas"):
        assert isinstance(model.transform(BLOCKS), pd.DataFrame)
    assert isinstance(model.transform(BLOCKS), np.ndarray)
