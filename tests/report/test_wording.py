from unittest.mock import Mock

import numpy as np
import pytest

from mne_coupled_tensor.model.summary.names import bound_text
from mne_coupled_tensor.report.wording import like, p_text, spoken_levels


@pytest.mark.parametrize(
    ("p", "text"),
    [(0.0004, "p < .001"), (0.001, "p = .001"), (0.04996, "p = .0499"), (0.05, "p = .050"), (1, "p > .999")],
)
def test_a_p_value_is_never_rounded_over_the_level(p, text):
    assert p_text(p) == text


@pytest.mark.parametrize(
    ("value", "size", "text"),
    [
        (-0.449, 1.6, "−0.4"),
        (-0.01, 1.6, "0.0"),
        (123.4, 250, "123"),
        (0.0123, 0.05, "0.012"),
        (2e-12, 2e-12, "2e-12"),
    ],
)
def test_related_numbers_get_the_same_decimals(value, size, text):
    assert like(value, size) == text


@pytest.mark.parametrize(
    ("seconds", "sfreq", "up", "down"),
    [
        (0.0733, 100, "74", "73"),
        (0.07, 100, "70", "70"),
        (0.005612, 20000, "5.62", "5.61"),
        (-0.0204, 250, "−20", "−21"),
    ],
)
def test_a_tested_limit_is_rounded_so_that_it_stays_true(seconds, sfreq, up, down):
    labels = Mock(info={"sfreq": sfreq})
    assert [bound_text(seconds, labels, way) for way in (np.ceil, np.floor)] == [f"{up} ms", f"{down} ms"]


def test_only_codes_get_their_columns_name():
    assert spoken_levels("dose", ["0", "2.5"]) == {"0": "dose 0", "2.5": "dose 2.5"}
    assert spoken_levels("dose", ["0", "high"]) == {"0": "0", "high": "high"}
