import importlib
import os
import subprocess
import sys
import time

import numpy as np
import pytest
from tqdm import tqdm

from mne_coupled_tensor.utils.compiled import address_of, call_at, compiled, in_place, subroutine

HEAD = "from mne_coupled_tensor.utils.compiled import compiled, subroutine\n"


def test_a_cached_function_follows_a_change_in_another_file(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    caller = "from callee import inner\n@compiled\ndef outer(): return inner()\n"
    (tmp_path / "caller.py").write_text(HEAD + caller)
    for value, kind in (1, "subroutine"), (20, "subroutine"), (300, "compiled"), (4000, "compiled"):
        (tmp_path / "callee.py").write_text(f"{HEAD}@{kind}\ndef inner(): return {value}\n")
        importlib.invalidate_caches()
        assert importlib.import_module("caller").outer() == value
        del sys.modules["caller"], sys.modules["callee"]


def test_code_that_counts_no_references_is_refused_an_array_that_it_would_leak():
    copied = subroutine(lambda values: values.copy())
    first = in_place(lambda values: copied(values)[0])
    with pytest.raises(AssertionError, match="Nothing would free"):
        compiled(lambda values: first(values))(np.ones(2))


def test_one_compiled_caller_serves_any_function_at_an_address():
    @compiled
    def add(values, number):
        values[0] += number

    @compiled
    def multiply(values, number):
        values[0] *= number

    @compiled
    def allocate(values, number):
        values[0] = np.zeros(-int(number)).sum()

    caller, values = compiled(lambda address, values: call_at(address, (values, 3.0))), np.ones(1)
    for function in add, multiply:
        caller(address_of(function, values, 0.0), values)
    assert values.tolist() == [12] and len(caller.signatures) == 1
    with pytest.raises(TypeError, match="takes other types"):
        caller(address_of(add, values, 0), values)
    with pytest.raises(ValueError, match="negative dimensions"):
        caller(address_of(allocate, values, 0.0), values)


def test_a_bar_does_not_count_the_time_of_compiling(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    now = [time.time()]

    def slow_disk(*_):
        now[0] += 100

    double = compiled(lambda number: 2 * number)
    monkeypatch.setattr(double._cache, "save_overload", slow_disk)
    for clock in "time.time", "tqdm.std.time":
        monkeypatch.setattr(clock, lambda: now[0])
    with tqdm(total=10) as bar:
        now[0] += 1
        assert double(2) == 4
        assert bar.format_dict["elapsed"] == pytest.approx(1)


def python(code, folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    code = f"import sys; sys.path.append({str(folder)!r})\n{code}"
    run = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run


@pytest.mark.slow
@pytest.mark.parametrize(("rehearsal", "hits"), [("double(1)", 1), ("double(1.5)", 0), ("1 / 0", 0)])
def test_a_call_takes_what_the_forerunner_compiles_and_compiles_what_it_does_not(tmp_path, rehearsal, hits):
    (tmp_path / "room").mkdir()
    (tmp_path / "room" / "loops.py").write_text(
        f"{HEAD}@compiled\ndef double(x): return 2 * x\ndef rehearse(): {rehearsal}\n"
    )
    code = (
        "from mne_coupled_tensor.utils.compiled import compile_ahead; from room.loops import *;"
        "import logging; logging.getLogger('mne').setLevel('INFO'); compile_ahead(double, rehearse);"
        "print(double(2), len(double.stats.cache_hits))"
    )
    run = python(code, tmp_path)
    assert run.stdout == f"4 {hits}\n"
    assert run.stderr.splitlines() == ["Compiling for this computer, which later runs are spared"]


@pytest.mark.slow
def test_a_fit_is_the_same_to_the_bit_whether_it_compiles_or_finds_all_that_was_rehearsed(tmp_path):
    fit = """
import numpy as np, mne_coupled_tensor as mct
from mne_coupled_tensor.decomposition.rehearsal import fused_sweep, rehearse, start_compiling
from tests.waves import three_waves
tensors = three_waves()[0][:8]
print(np.array(mct.CoupledNCPD(3, peaked="auto", verbose=False).fit(tensors).weights_).tobytes().hex())
start_compiling()
assert not fused_sweep.forerunner.is_running
"""
    cold = python(fit, tmp_path)
    files = sorted((tmp_path / "cache").rglob("*.nbc"))
    assert python(fit + "rehearse()", tmp_path).stdout == cold.stdout
    assert sorted((tmp_path / "cache").rglob("*.nbc")) == files
