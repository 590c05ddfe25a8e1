"""False positives from simulated recordings to p-values, for each measure, nuisance and test.

A study has two groups and two conditions, and the nuisance afflicts the patients' second condition, so that
it goes with every term. Its subjects are drawn from a pool, which is transformed only once.
"""

import warnings
from functools import cache, partial
from itertools import count
from unittest.mock import patch

import mne
import numpy as np
import pandas as pd

import mne_coupled_tensor as mct

N_SUBJECTS, N_POOL, N_SMALL_POOL = 20, 200, 40
N_TO_WARN = 8  # A test that warns in all of these first studies is run no further.
LIMIT = 0.07
NAMES, SFREQ, FREQS = ["Fz", "C3", "Cz", "C4", "Pz", "Oz"], 50, [7, 11, 15]
MAPS = np.array([[1, 0.6, 0.9, 0.6, 0.3, 0.1], [0.1, 0.3, 0.3, 0.3, 0.9, 1]])

EPOCHED = {"freqs": FREQS, "step": 0.2, "tmin": -0.3, "tmax": 0.5}
CONTINUOUS = {"freqs": FREQS, "step": 0.4}
MEASURES = {
    "waveform": {"output": "waveform", "freqs": 12, "tmin": -0.1, "tmax": 0.5},
    "total power": EPOCHED,
    "induced power": EPOCHED | {"activity": "induced"},
    "evoked power": EPOCHED | {"activity": "evoked"},
    "evoked power, debiased": EPOCHED | {"activity": "evoked", "debias": True},
    "ITC": EPOCHED | {"output": "itc"},
    "ITC, debiased": EPOCHED | {"output": "itc", "debias": True},
    "amplitude": EPOCHED | {"output": "amplitude"},
    "ratio to baseline": EPOCHED | {"baseline": (-0.3, -0.1)},
    "power of Raw": CONTINUOUS,
    "amplitude of Raw": CONTINUOUS | {"output": "amplitude"},
}
# For each nuisance: the version of the recording that it takes, and the options of its pool.
MASK = (("bads", "mask"),)
SHARED = {
    "none": ("b", MASK),
    "missing cells": ("stronger", MASK),
    "masked channels": ("bad channel", MASK),
    "interpolated channels": ("bad channel", ()),
}
OF_EPOCHS = SHARED | {
    "trial counts": ("less", MASK),
    "trial counts, equalised": ("less", (("equalize", "all"),)),
}
OF_RAW = SHARED | {"length": ("less", MASK), "masked frames": ("bad spans", MASK)}


def _epochs(rng, info, maps, gain=1.0):
    """Simulate 32 trials of a phase-locked burst, a rhythm that varies from trial to trial, and noise."""
    times = np.arange(-25, 36) / SFREQ
    burst = np.exp(-(((times - 0.25) / 0.12) ** 2)) * np.cos(2 * np.pi * 7 * (times - 0.25))
    rhythm = rng.lognormal(0, 0.3, (32, 1)) * np.sin(2 * np.pi * (11 * times + rng.random((32, 1))))
    sources = gain * np.stack(np.broadcast_arrays(1.5 * burst, rhythm), 1) * rng.lognormal(0, 0.1, (2, 1))
    return mne.EpochsArray(1e-5 * (maps.T @ sources + rng.normal(size=(32, 6, 61))), info, tmin=-0.5)


def _raw(rng, info, maps, gain=1.0):
    """Simulate 32 seconds of two rhythms that come in bursts, and noise."""
    times = np.arange(32 * SFREQ) / SFREQ
    envelopes = rng.lognormal(0, 0.4, (2, 33)).repeat(SFREQ, 1)[:, rng.integers(SFREQ) :][:, : len(times)]
    sources = gain * envelopes * np.sin(2 * np.pi * (np.outer([7, 11], times) + rng.random((2, 1))))
    return mne.io.RawArray(1e-5 * (maps.T @ sources + rng.normal(size=(6, len(times)))), info)


def _subject(rng, info, simulate):
    """Return two recordings of one person, and the versions that the nuisances make of the second."""
    maps = MAPS * rng.lognormal(0, 0.2, (2, 1)) * rng.lognormal(0, 0.15, MAPS.shape)
    own = {"a": simulate(rng, info, maps), "b": simulate(rng, info, maps)}
    own |= {"stronger": simulate(rng, info, maps, 1.5), "bad channel": own["b"].copy()}
    own["bad channel"].info["bads"] = ["Pz"]
    if simulate is _epochs:
        return own | {"less": own["b"][:8]}
    spans = own["b"].copy().set_annotations(mne.Annotations([4, 18], [8, 8], "BAD"))
    return own | {"less": own["b"].copy().crop(0, 8), "bad spans": spans}


def _pool(people, measure, nuisances, options):
    """Transform the versions that are needed with these options."""
    versions = dict.fromkeys(["a", "b", *(name for name, own in nuisances.values() if own == options)])
    size = N_POOL if options else N_SMALL_POOL  # Interpolating is slow, and always warns.
    recordings = {f"s{n}": {name: own[name] for name in versions} for n, own in enumerate(people[:size])}
    return mct.compute_tensors(recordings, **measure, **dict(options), rng=0)


def _study(rng, pool, version):
    """Draw a study. With a stronger second condition, everyone has it but for half of the patients."""
    versions = list(pool.metadata["condition"].unique())
    chosen, rows = rng.choice(len(pool) // len(versions), N_SUBJECTS, replace=False), []
    for n, person in enumerate(chosen):
        group, own = "patient" if n % 2 else "control", list(rng.permutation(["a", "b"]))
        if version == "stronger":
            own = own[:1] if n % 4 == 1 else [own[0], version]
        elif group == "patient" and version != "b":
            own = ["a", version]
        for condition, name in zip(("first", "second"), own):
            rows.append((person * len(versions) + versions.index(name), group, condition))
    blocks, groups, conditions = zip(*rows)
    study = pool[list(blocks)]
    study.metadata = study.metadata.assign(group=groups, condition=conditions)
    return study


class _Studies:
    """The studies of one measure and nuisance, by seed. One fit serves all tests of the weights."""

    def __init__(self, pool, version, number):
        self.draw = cache(lambda seed: _study(np.random.default_rng([number, seed]), pool, version))
        options = {"n_init": 1, "tol": 1e-4, "compression": None}
        self.fit = cache(lambda seed: mct.CoupledNCPD(2, rng=seed, **options).fit(self.draw(seed)))
        self.without_effect = ["group"] if version == "stronger" else ["group", "condition"]

    def compare(self, seed, by):
        return mct.compare_weights(self.fit(seed), by)["p"]

    def formula(self, seed, by):
        if seed % 2:
            return mct.fit_weights(self.fit(seed), by)["p"].drop("Intercept", level="term")
        p = mct.anova_weights(self.fit(seed), "group * condition")["p"]
        return p.xs(by if seed % 4 else "group:condition", level="term")

    def effect(self, seed, by):
        return [mct.find_effect(self.draw(seed), by, n_components=2, n_permutations=200, rng=seed).p]


TESTS = {
    "compare_weights": _Studies.compare,
    "fit_weights, anova_weights": _Studies.formula,
    "find_effect": _Studies.effect,
}


def _rate(test, columns, n_values, first_seed):
    """Return the share of so many p-values that are below 0.05, or None if the test always warns."""
    p, always_warns = [], True
    for number in count():
        if always_warns and number == N_TO_WARN:
            return None
        if len(p) >= n_values:
            return np.mean(np.array(p) < 0.05)
        for by in columns:
            with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
                warnings.simplefilter("always")
                p.extend(test(first_seed + number, by))
            always_warns &= any("goes with" in str(one.message) for one in caught)


def _cell(test, columns, n_values):
    """Measure a rate. Chance lifts some of many above the limit, so those are measured afresh too."""
    rate = _rate(test, columns, n_values, 0)
    if rate is None:
        return "warns"
    if rate <= LIMIT:
        return f"{rate:.1%}"
    return f"{_rate(test, columns, 3 * n_values, 10**6):.1%} ({rate:.1%})"


# The effect sizes' intervals would take much of the time, and have no part in p.
@patch("mne_coupled_tensor.stats.samples._noncentrality_interval", lambda *args: np.zeros(2))
def false_positives(args):
    """The share of p < 0.05 without any effect."""
    rng, rows = np.random.default_rng(0), []
    info = mne.create_info(NAMES, SFREQ, "eeg").set_montage("easycap-M1")
    people = {kind: [_subject(rng, info, kind) for _ in range(N_POOL)] for kind in (_epochs, _raw)}
    for name, measure in MEASURES.items():
        kind, nuisances = (_raw, OF_RAW) if name.endswith("Raw") else (_epochs, OF_EPOCHS)
        pool = cache(partial(_pool, people[kind], measure, nuisances))
        for nuisance, (version, options) in nuisances.items():
            studies = _Studies(pool(options), version, len(rows))
            row = {"Measure": name, "Nuisance": nuisance}
            for title, test in TESTS.items():
                row[title] = _cell(partial(test, studies), studies.without_effect, args.runs or 200)
            rows.append(row)
            print(*row.values(), sep=" | ", flush=True)
    return pd.DataFrame(rows)
