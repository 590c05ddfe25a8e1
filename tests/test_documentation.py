import re
from pathlib import Path

import pytest

import mne_coupled_tensor as mct

ROOT = Path(__file__).parents[1]


def test_the_readmes_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1], names := {}
    )
    assert (names["test"]["p_corrected"] < 0.05).sum() == 1
    assert len(names["figure"].axes) == 12


@pytest.mark.parametrize("module", [mct, mct.datasets])
def test_every_public_name_is_in_the_api_and_has_an_example(module):
    tutorials = "".join(path.read_text("utf-8") for path in (ROOT / "tutorials").glob("*.py"))
    for name in set(module.__all__) - {"datasets"}:
        assert f"{name}\n" in (ROOT / "doc" / "api.rst").read_text("utf-8")
        assert re.search(rf"mct\.(datasets\.)?{name}\b", tutorials) or ">>>" in getattr(module, name).__doc__
