"""The defaults that a study's survey settles, where the user left them open."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import mne
import numpy as np

from ..recordings.breaks import is_break
from ..recordings.finding.cohorts import holds_subjects
from ..recordings.finding.paths import expand
from ..recordings.finding.study import Recordings
from ..recordings.open_files import OpenFiles
from ..tensors.labels import COUNTS, Labels
from ..tensors.measure import Measure
from ..tensors.planning.survey import Survey
from ..utils.checks import listing
from ..utils.log import keeping_caveats, warn

Options = dict[str, Any]  # Keyword arguments of compute_tensors.
Look = Callable[[Options, OpenFiles], Survey]

_NAMING = re.compile(r"([^=<>!]+)=([^=]+)")
_MOST_CONDITIONS = 8


@dataclass(frozen=True)
class Preview:
    """The blocks that a study will have, known from the recordings' headers."""

    survey: Survey
    labels: Labels
    events: list[str]  # Those that most recordings offer; of continuous ones, only the long.
    offered: set[str]  # All that a condition could name.

    @classmethod
    def of(cls, survey: Survey) -> "Preview":
        """Refuse a study that cannot be read. Its warnings are left for the tensors to give."""
        if survey.errors:
            raise survey.errors[0]
        with keeping_caveats(quietly=True):
            survey.check()
            table = survey.table()
        headers, contents = survey.headers, survey.contents
        labels = Labels(table, [[] for _ in headers], measure=Measure(headers[0].is_continuous))
        for name in COUNTS:
            labels.set_counts(name, [0] * len(headers))
        names = list(dict.fromkeys(name for own in contents for name in own.events))
        usual = [name for name in names if 2 * sum(name in own.events for own in contents) > len(contents)]
        states = {name for own in contents for name in own.states}
        events = [name for name in usual if name in states or not (labels.continuous or is_break(name))]
        return cls(survey, labels, events, {*names, *survey.study.labels})

    @property
    def is_time_locked(self) -> bool:
        """Whether the recordings are signals that can be averaged into waveforms."""
        return all(header.kind in ("Epochs", "Evoked") for header in self.survey.headers)

    @property
    def pooled_events(self) -> list[str]:
        """The kinds of trial that nothing tells apart."""
        pooled = (own.pooled for own in self.survey.contents if len(own.pooled) > 1)
        return list(dict.fromkeys(name for own in pooled for name in own))

    @property
    def has_trials(self) -> bool:
        """Whether there are single trials to choose among."""
        return all(header.has_trials for header in self.survey.headers)


def settle_defaults(
    recordings: Recordings, options: Options, conditions: Sequence[Any] | None, look: Look
) -> tuple[Options, Preview, list[str]]:
    """Return the completed options, the study that they give, and a sentence for each choice.

    ``conditions`` are the levels of "condition" that are compared: none if it is not, and empty for all.
    A choice that changes what is selected takes another ``look``, at files that are still open.
    """
    options, choices, files = {"output": "amplitude"} | options, [], OpenFiles()
    if options.get("epochs_are") is None and _are_files_of_subjects(recordings, files):
        options["epochs_are"] = "subjects"
        choices.append("Each epoch of the files is one subject's average, so each was taken as a subject.")
    if _may_name_conditions(options.get("conditions")):
        offered = Preview.of(look(options | {"conditions": None}, files)).offered
        options["conditions"] = dict(_named(term, offered) for term in options["conditions"])
    preview = Preview.of(look(options, files))

    is_pooled = options.get("conditions") is None and preview.labels.column("condition").nunique() == 1
    if conditions is not None and is_pooled and (preview.events or not preview.labels.continuous):
        options["conditions"] = list(conditions) or _events_as_conditions(preview)
        choices.append(f"The conditions were taken to be the events {listing(options['conditions'])}.")
        preview = Preview.of(look(options, files))
    if preview.pooled_events:
        choices.append(
            f"The trials of the events {listing(map(repr, preview.pooled_events))} were pooled. To choose "
            "among them, or to keep them apart, pass the option conditions."
        )
    chosen: Options = {}
    if others := preview.survey.off_the_scalp:
        chosen["exclude"] = others
        choices.append(
            f"Left out {listing(others)}, whose name or lack of a position suggests no EEG from the scalp. "
            "To decide yourself, pass the option picks or the option exclude."
        )
    if others := preview.survey.overlooked:
        warn(
            f"Keeping {listing(others)}, whose name or lack of a position suggests no EEG from the scalp, "
            "since the option exclude replaces the automatic choice. Add them to it, unless they are EEG.",
            kind="doubt",
        )
    if preview.survey.seems_rest and not _asks_for_events(options):
        chosen["epochs_are"] = "rest"
        choices.append(
            "The epochs follow each other without a gap, so they were taken as continuous rest, without "
            "latencies or waveforms. If they are locked to events, set the option epochs_are to 'trials'."
        )
    if chosen:
        options |= chosen
        preview = Preview.of(look(options, files))
    if preview.survey.headers[0].kind == "Raw" and options["output"] != "waveform":
        options.setdefault("method", "morlet" if "n_cycles" in options and "epochs_are" in chosen else "stft")
    if preview.is_time_locked and options["output"] != "waveform":
        options.setdefault("pad", "reflect")  # The step to zeros would become a broadband component.
    return options, preview, choices


def _asks_for_events(options: Options) -> bool:
    """Tell whether the options make sense only for trials."""
    timed = any(options.get(name) is not None for name in ("baseline", "tmin", "tmax"))
    of_trials = options["output"] in ("itc", "waveform") or options.get("activity", "total") != "total"
    return timed or of_trials or bool(options.get("equalize"))


def _are_files_of_subjects(recordings: Recordings, files: OpenFiles) -> bool:
    first = recordings[0] if isinstance(recordings, Sequence) and recordings else None
    first = recordings if isinstance(recordings, str | PathLike) else first
    if not isinstance(first, str | PathLike) or not str(first).lower().endswith((".set", "*")):
        return False
    paths = [path for path in expand(first) if path.suffix.lower() == ".set" and path.is_file()]
    with keeping_caveats(quietly=True), mne.use_log_level("error"):
        return bool(paths) and holds_subjects(paths[0], files)


def _may_name_conditions(conditions: object) -> bool:
    is_list = isinstance(conditions, Sequence) and not isinstance(conditions, str | Mapping)
    return is_list and any(_NAMING.fullmatch(str(term)) for term in np.array(conditions, object))


def _named(term: object, offered: set[str]) -> tuple[str, list[str]]:
    """Read ``novel=2,3``, unless an event has just that name."""
    found = _NAMING.fullmatch(str(term))
    if found is None or term in offered:
        return str(term), [str(term)]
    return found[1].strip(), [found[2]] if found[2] in offered else found[2].split(",")


def _events_as_conditions(preview: Preview) -> list[str]:
    if not 2 <= len(preview.events) <= _MOST_CONDITIONS:
        raise ValueError(
            "To compare conditions, name them with the option conditions. The recordings offer: "
            f"{listing(map(repr, sorted(preview.offered)), 30) or 'no events'}."
        )
    return preview.events
