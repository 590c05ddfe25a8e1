"""Draw the figure of the README and the home page. The data are fetched if there is no copy."""

from pathlib import Path

import mne_coupled_tensor as mct

recordings, participants = mct.datasets.fetch_oddball()
waves = mct.compute_tensors(recordings, output="waveform", metadata=participants)
model = mct.CoupledNCPD(5, rng=0).fit(waves)
figure = model.plot_components(2, by=["group", "condition"], show=False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=150)
