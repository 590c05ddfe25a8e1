"""
A first study: from files to Figure 1
=====================================

Thirty-two children and thirty-two adults heard a repeated sound, and now and
then a novel one. What does novelty change, and does it change the same in both
groups? One call answers, without your choosing an electrode or a time window.

The data are from Scharf, Widmann, Bonmassar and Wetzel (2022), Developmental
Cognitive Neuroscience 54:101072, under GPL-3.0.
"""

# %%
# A folder of files
# -----------------
# You need cleaned recordings, and a table with a row for each participant. Here
# we download the study, and save each person's two averages as one file. Files
# of epochs, or those of :doc:`other programs <../auto_recipes/index>`, serve as
# well.

from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import fill

import mne

import mne_coupled_tensor as mct

mne.set_log_level("error")  # The analysis keeps its warnings as caveats.
temporary = TemporaryDirectory()
folder = Path(temporary.name)

recordings, participants = mct.datasets.fetch_oddball()
participants.to_csv(folder / "participants.csv", index=False)
for subject, averages in recordings.items():
    mne.write_evokeds(folder / f"{subject}-ave.fif", list(averages.values()))

# %%
# Look first
# ----------
# `~mne_coupled_tensor.inspect_study` shows how the files are understood.

files, table = folder / "*-ave.fif", folder / "participants.csv"
study = mct.inspect_study(files, metadata=table)
study[["subject", "condition", "trials", "channels", "tmin", "tmax"]].head(4)

# %%
# The subjects came from the files' names, and the conditions from the averages
# in them. Each row, one subject in one condition, is called a :term:`block`.
#
# Analyse
# -------
# `~mne_coupled_tensor.analyze` does the rest. It needs only the questions: do
# the sounds differ, and does that depend on the table's column ``group``? The
# levels say what to subtract from what, and ``None`` takes all.

questions = {"condition": ("novel", "standard"), "group:condition": None}
analysis = mct.analyze(files, metadata=table, compare=questions)
for sentence in analysis.findings[0].splitlines():
    print(fill(sentence, 80, subsequent_indent="  "))

# %%
# That is the Results paragraph of the first question. Both the waveforms and
# their time-frequency amplitude were tested. The amplitude's result cannot be
# trusted, since there were twice as many standard sounds, and fewer trials
# leave more noise. The waveforms are not biased by that.
#
# Figure 1
# --------

effect = analysis.effects["condition"]["waveform"]
figure = effect.plot_summary()

# %%
# The numbers behind it are tables. A :term:`region` says where and how much:

effect.regions[["channels", "tmin", "tmax", "difference", "unit", "d"]].round(2)

# %%
# Its limits are a description. Only the :term:`windows <window>` are tested:
# each holds an effect somewhere inside it.

effect.windows[["tmin", "tmax", "p_corrected"]].head(3).round(3)

# %%
# Does novelty act differently in children?
# -----------------------------------------

interaction = analysis.effects["group:condition"]["waveform"]
figure = interaction.plot_summary()

# %%
# It does. At fronto-central channels, the gap between the sounds is wider in
# children (orange) than in adults (blue).
#
# What the responses are made of
# ------------------------------

model = analysis.models["waveform"]
components = model.summary()
components[["name", "amplitude", "replicates"]].round(1)

# %%
# Each :term:`component` is a scalp map and a wave with one peak, which everyone
# shares. Those that do not :term:`replicate <replicability>` between halves of
# the participants stay out of the findings. A wave counts if it has one sign in
# either group, so a few more replicate than if we had not asked about groups.
# Here are the three that differ most between the sounds.

test = analysis.decompositions["waveform"].statistics["condition"]
largest = test.loc[components["replicates"], "t"].abs().nlargest(3).index
figure = model.plot_components(sorted(largest), test=test)

# %%
# A dot is a block's :term:`amplitude`, in µV at the component's peak. The
# components were found without the labels of groups and sounds, so their
# amplitudes can be tested like any other measure.
#
# The report
# ----------
# ``save`` writes a folder, and returns the path of the report. This folder is
# temporary: to open the report in a browser, name one of your own.

report = analysis.save(folder / "results")
print(*sorted(path.name for path in report.parent.iterdir()), sep="\n")
temporary.cleanup()

# %%
# :doc:`../report` explains how to read it, and does the same from a terminal.
# :doc:`02_finding_an_effect` takes the steps one at a time.
