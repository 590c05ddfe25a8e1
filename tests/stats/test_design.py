import numpy as np
import pandas as pd
import pytest

from mne_coupled_tensor.stats.design import compared_blocks, mean_coefficients
from mne_coupled_tensor.tensors.labels import Labels, complete_metadata


def crossed(within="condition", cells=("x", "y", "z")):
    table = pd.MultiIndex.from_product([range(12), cells], names=["subject", within]).to_frame(index=False)
    return table.assign(group=np.where(table["subject"] < 6, "a", "b"))


def coefficients_of(table, by):
    labels = Labels(complete_metadata(table.reset_index(drop=True), len(table)), [])
    return mean_coefficients(labels, compared_blocks(labels, by, None, None)[0])


def test_complete_subjects_get_their_plain_average():
    table = crossed(cells=list("xyy")).assign(reaction_time=np.arange(36.0), file=list(map(str, range(36))))
    coefficients = coefficients_of(table, "group")
    subjects = coefficients.index.get_level_values("subject").astype(int).to_numpy()
    np.testing.assert_allclose(coefficients, (subjects[:, None] == table["subject"].to_numpy()) / 3)


@pytest.mark.parametrize(("within", "cells"), [("condition", "xyz"), ("task", "xyz"), ("session", (1, 2, 3))])
@pytest.mark.parametrize("lacking", [[20, 23, 24], range(20, 36, 3), [0, 1, *range(20, 36, 3)]])
def test_a_missing_cell_leaves_no_trace_in_a_subjects_mean(within, cells, lacking):
    table = crossed(within, list(cells)).assign(effect=0).drop(lacking)
    values = table["subject"] + table[within].map(dict(zip(cells, (0, 10, 100))))
    means = coefficients_of(table, "group") @ values.to_numpy()
    assert np.ptp(means - means.index.get_level_values("subject").astype(int)) < 1e-9


def test_levels_made_of_different_conditions_keep_their_difference():
    table = crossed(cells=["a1", "a2", "b1", "b2"]).drop([1, 5, 6])
    table["kind"] = table["condition"].str[0]
    values = table["subject"] + table["condition"].map({"a1": 0, "a2": 50, "b1": 7, "b2": 57})
    means = coefficients_of(table, "kind") @ values.to_numpy()
    np.testing.assert_allclose(means["b"] - means["a"], 7)
