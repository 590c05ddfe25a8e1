from html import escape
from xml.etree import ElementTree

import mne
import pandas as pd
import pytest

import mne_coupled_tensor as mct
from mne_coupled_tensor.datasets.studies import ERPStudy

MARKUP = "<img src=x>&"


@pytest.fixture(scope="module")
def marked():
    blocks = mct.datasets.simulate_coupled_tensors(8, (3, 4, 5), 1, rng=0)[0]
    info = mne.create_info([f"{MARKUP}{n}" for n in range(3)], 1.0, "eeg")
    metadata = pd.DataFrame({"condition": [MARKUP, "b"] * 4, MARKUP: [MARKUP, "b"] * 4})
    tensors = mct.GroupTensors.from_arrays(blocks, info, range(1, 5), range(5), metadata=metadata)
    return mct.CoupledNCPD(1, n_init=1, tol=1e-3, rng=0).fit(tensors), tensors


@pytest.mark.parametrize(
    ("make", "shown"),
    [
        (lambda model, tensors: tensors, MARKUP),
        (lambda model, tensors: model, MARKUP),
        (lambda model, tensors: mct.CoupledNCPD(1, mct.Coupling(1, by=MARKUP)), MARKUP),
        (lambda model, tensors: mct.find_effect(tensors, MARKUP, n_components=1, rng=0), MARKUP),
        (lambda model, tensors: mct.cluster_components(model), MARKUP),
        (lambda model, tensors: mct.assess_stability(model, tensors, n_runs=2), "stability_index"),
        (lambda model, tensors: mct.select_n_components(tensors, [1], n_init=2, rng=0), "core_consistency"),
        (lambda model, tensors: ERPStudy({}, tensors.metadata, {}), MARKUP),
    ],
)
def test_a_result_shows_itself_in_a_notebook_with_text_as_text(make, shown, marked):
    html = make(*marked)._repr_html_()
    page = ElementTree.fromstring(html)
    assert escape(shown) in html
    assert page.find(".//table") is not None
    assert page.find(".//img") is None
