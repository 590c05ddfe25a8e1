"""
Continuous EEG: spectra and networks
====================================

Fourteen people rested for three minutes, and then subtracted numbers in their
heads for one. Do their rhythms change, or the connections between channels?

The data are from Zyma et al. (2019), Data 4(1):14, on PhysioNet, under ODC-By
1.0.
"""

# %%
# A folder of files
# -----------------
# We download the study, and save a file for each subject and condition. Its own
# EDF files can be analysed too, but end in 2 s of padding, which
# `~mne_coupled_tensor.datasets.fetch_eegmat` cuts off. That changes the numbers
# a little, and with them the wording of a borderline result.

from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import fill

import mne

import mne_coupled_tensor as mct

mne.set_log_level("error")  # The analysis keeps its warnings as caveats.
temporary = TemporaryDirectory()
folder = Path(temporary.name)

recordings, participants = mct.datasets.fetch_eegmat()
participants.to_csv(folder / "participants.csv", index=False)
for subject, conditions in recordings.items():
    for condition, raw in conditions.items():
        raw.save(folder / f"{subject}_{condition}_raw.fif")

# %%
# Do the spectra change?
# ----------------------
# The conditions come from the files' names. There are no trials, so
# `~mne_coupled_tensor.analyze` takes a spectrum every second.

files, table = folder / "*_raw.fif", folder / "participants.csv"
levels = "arithmetic", "rest"
analysis = mct.analyze(files, metadata=table, compare={"condition": levels})
for sentence in analysis.findings[0].splitlines():
    print(fill(sentence, 80, subsequent_indent="  "))
figure = analysis.effects["condition"]["spectrum"].plot_summary()

# %%
# They do. The clearest change is less posterior power in and just below the
# alpha band. Its interval is wide, so these fourteen people say little about
# its size. Read the caveats before you quote it.

print(*(fill(caveat, 80) for caveat in analysis.caveats), sep="\n\n")

# %%
# The study's recordings were not filtered alike, in four people not even
# between the conditions. That could mimic an effect towards 0.5 or 45 Hz, far
# from this one. In your own study, filter all alike.
#
# What is the EEG made of?
# ------------------------

components = analysis.model.summary()
components[["name", "replicates", "flags"]]

# %%
# Alpha takes several :term:`components <component>`, since its frequency and
# map differ between people. We draw those of them that :term:`replicate
# <replicability>`.

is_alpha = components["name"].str.contains("alpha") & components["replicates"]
test = analysis.statistics["condition"]
figure = analysis.model.plot_components(components.index[is_alpha], test=test)

# %%
# Everyone shares a component's map and spectrum, while each recording has its
# own time course: a row of the image. Amplitudes are means over time, so rest
# gains nothing from being longer.
#
# No component that replicates shows the change. The model describes what is
# largest in the EEG, and the :term:`overall test` what differs. Do not add
# components until one is significant.
#
# Networks
# --------
# ``output="wpli"`` gives the weighted phase lag index, in windows of 10 s, with
# a row for each pair of channels. Volume conduction has no lag, so it cannot
# raise that index. Models and tests work as they do for power.

tensors = mct.compute_tensors(
    files, range(2, 31), method="stft", output="wpli", metadata=table
)
temporary.cleanup()
networks = mct.CoupledNCPD(4, rng=0).fit(tensors)
test = mct.compare_weights(networks, "condition", levels)
figure = networks.plot_components(test=test)

# %%
# A map is now a component's strongest connections, beside each channel's summed
# strength. The largest component is nearly even over channels and frequencies.
# It is the floor that chance gives any wPLI of few phases, and no network. Two
# others are alpha networks, near 9 and 11 Hz.

effect = mct.find_effect(tensors, "condition", levels, rng=0)
print(fill(effect.summary(), 80))

# %%
# Neither the overall test nor a component shows that arithmetic changes the
# networks. With fourteen people, that does not show that they stay the same.
# :doc:`../networks` has the other measures of connectivity.
