"""How well single trials' weights follow a known amplitude."""

import numpy as np
import pandas as pd

import mne_coupled_tensor as mct
from tests import public_data
from tests import trial_studies as studies

from .common import data_file, rounded

GRID = {"freqs": range(4, 21, 2), "decim": 8, "tmin": -0.2, "tmax": 0.8}
MEASURES = {
    "Waveform": {"output": "waveform", "baseline": (-0.2, 0)},
    "Total power": GRID | {"output": "power"},
    "Total amplitude": GRID | {"output": "amplitude"},
    "Log ratio": GRID | {"output": "power", "baseline": (-0.35, -0.1), "baseline_mode": "logratio"},
    "Evoked amplitude": GRID | {"output": "amplitude", "activity": "evoked"},
}


def single_trials(args):
    """Two sources in 10 subjects of 60 trials."""
    resting = studies.real_backgrounds(public_data.eyes(data_file("eyes")), 60)
    rows = []
    for seed in range(args.runs or 2):
        rng = np.random.default_rng(seed)
        backgrounds = {
            "Simulated": [studies.simulated_background(rng, 60) for _ in range(10)],
            "Real": resting[seed % 2 :: 2],
        }
        for measure, options in MEASURES.items():
            rows += [(measure, name, *_scores(own, options, rng)) for name, own in backgrounds.items()]
    table = pd.DataFrame(
        rows, columns=["Measure", "Background", "Best channel", "5 components", "10 components"]
    )
    table = table.groupby(["Measure", "Background"], sort=False).mean()
    return rounded(table.reset_index(), **dict.fromkeys(table, 2))


def _scores(backgrounds, options, rng):
    is_wave = options["output"] == "waveform"
    sources = studies.WAVES if is_wave else studies.BURSTS
    recordings, amplitudes = studies.planted(sources, backgrounds, rng, is_wave or "activity" in options)
    tensors, scores = mct.compute_tensors(recordings, **options), []
    for n_components in 5, 10:
        table = mct.CoupledNCPD(n_components, n_init=2, rng=0).fit(tensors).transform_trials(recordings)
        scores.append(studies.best_of(studies.weights_of(table), amplitudes).mean())
    return studies.best_window(recordings, amplitudes, sources, options["output"]).mean(), *scores


BENCHMARKS = (single_trials,)
