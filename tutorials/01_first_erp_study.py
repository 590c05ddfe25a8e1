"""
A first study: from files to a report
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

import mne

import mne_coupled_tensor as mct

mne.set_log_level("warning")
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
# `~mne_coupled_tensor.analyze` does the rest. ``output="waveform"`` keeps the
# ERPs as voltages, ``compare`` asks whether the two sounds differ at all, and
# ``formula`` asks for an ANOVA with the table's column ``group``.

analysis = mct.analyze(
    files,
    metadata=table,
    output="waveform",
    compare={"condition": ("novel", "standard")},
    formula="group * condition",
)
analysis.overall

# %%
# The sounds differ. This is one test over all channels and times, so like a
# cluster test it does not say where or when. Its p is the smallest that 5000
# permutations can give.
#
# What the responses are made of
# ------------------------------

model = analysis.model
figure = model.plot_components(by=["group", "condition"])

# %%
# Each row is a :term:`component`: a scalp map and a time course that everyone
# shares. Blocks differ only in their :term:`weight`, which is how much of the
# component they have. The dots show it as an amplitude, in µV at the
# component's peak. Components 1 and 3 are negativities, so their dots are drawn
# with negative up.
#
# There are five, because that is the largest number at which all components
# came back in separate halves of the participants. They were found without the
# labels of groups and sounds, so their weights can be tested like any other
# measure.
#
# Does novelty act differently in children?
# -----------------------------------------

anova = analysis.statistics["group * condition"]
anova.xs("group:condition", level="term")[["F", "p_corrected", "effect_size"]]

# %%
# It does, above all in component 2, and slightly in component 3. The p-values
# are corrected for the five components, and the effect size is partial η².

figure = model.plot_weights(2, test=anova)
amplitudes = model.to_data_frame().query("component == 2")
amplitudes.pivot_table("amplitude", "group", "condition").round(1)

# sphinx_gallery_thumbnail_number = 2

# %%
# Component 2 is a fronto-central positivity that peaks at 0.18 s. Novelty
# raises it by about 13 µV in children, and by under 4 µV in adults.
#
# Check it against the data
# -------------------------

figure = model.plot_data(
    analysis.tensors,
    by="condition",
    levels=("novel", "standard"),
    query="group == 'child'",
    channel="FC1",
    time=0.18,
)

# %%
# These are the children's grand averages, the sum of the five components, and
# what is left over. In the bottom row, the model follows the difference wave
# and leaves little behind. A large residual there would be an effect that the
# tests of components can miss.
#
# The report
# ----------
# ``save`` writes a folder, and returns the path of the report. This folder is
# temporary: to open the report in a browser, name one of your own.

report = analysis.save(folder / "results")
print(*sorted(path.name for path in report.parent.iterdir()), sep="\n")

# %%
# ``report.html`` is one file that you can send to a colleague. It has the
# figures, the tests and a methods paragraph, and starts with these findings and
# caveats:

temporary.cleanup()
analysis

# %%
# :doc:`../report` explains how to read it, and :doc:`../command_line` does the
# same from a terminal. :doc:`02_finding_an_effect` takes the steps one at a
# time.
