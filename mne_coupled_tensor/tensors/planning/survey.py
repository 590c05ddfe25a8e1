"""The one look at a study before any work: its inspection, its defaults and its plans all rest on it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import mne
import pandas as pd

from ...recordings.finding.metadata import describe_blocks
from ...recordings.finding.study import Recordings, Study, Table, find_study
from ...recordings.open_files import OpenFiles
from ...recordings.request import Request
from ...recordings.sources import Source
from ...utils.checks import listing
from ...utils.log import Caveat, keeping_caveats, warn
from ...utils.parallel import map_jobs
from ..sensors import off_the_scalp
from .completeness import check_selection, name_the_missing
from .contents import Contents, Examine, read_contents
from .header import Header


@dataclass(frozen=True)
class Survey:
    """What each source of a study holds. No warning is given until `give_caveats` or `check`."""

    study: Study
    request: Request
    contents: list[Contents]  # Of each source.
    files: OpenFiles
    caveats: list[Caveat]  # Of finding the files and the tables.

    @property
    def blocks(self) -> list[tuple[Source, Header]]:
        """The blocks that the study will have."""
        return [(source, h) for source, own in zip(self.study.sources, self.contents) for h in own.headers]

    @property
    def headers(self) -> list[Header]:
        """The header of each block."""
        return [header for own in self.contents for header in own.headers]

    @property
    def errors(self) -> list[Exception]:
        """Why some sources could not be read."""
        return [own.error for own in self.contents if own.error is not None]

    @property
    def off_the_scalp(self) -> list[str]:
        """The channels that seem to be no EEG, unless the user has chosen the channels."""
        return [] if self.request.chose_channels else off_the_scalp(own.sensors for own in self.headers)

    @property
    def overlooked(self) -> list[str]:
        """Those that a user left in who named only some others to exclude."""
        is_naming = self.request.picks is None and len(self.request.exclude) > 0
        return off_the_scalp(own.sensors for own in self.headers) if is_naming else []

    @property
    def seems_rest(self) -> bool:
        """Whether most recordings are consecutive epochs, and the user has not said what epochs are."""
        is_open = self.request.epochs_are is None and all(own.kind == "Epochs" for own in self.headers)
        return is_open and 2 * sum(own.seems_rest for own in self.contents) > len(self.contents)

    def table(self) -> pd.DataFrame:
        """Return a row for each block, joined to the study's own tables."""
        blocks = [(source, header.condition, header.nave) for source, header in self.blocks]
        return describe_blocks(blocks, self.study.participants)

    def give_caveats(self) -> None:
        """Warn once of each caveat, naming the recordings that have it."""
        caveats = [*self.caveats, *with_owners((own.name, own.caveats) for own in self.contents)]
        if self.errors:
            _warn_before_an_error(caveats)
        else:
            for caveat in caveats:
                warn(caveat)

    def check(self) -> None:
        """Give the caveats, refuse a condition that nobody has, and name those who lack one."""
        self.give_caveats()
        check_selection(self.contents, self.request, self.study.labels)
        name_the_missing(self.contents, self.study, self.request)

    def doubt_defaults(self) -> None:
        """Warn where `analyze` would choose otherwise than the defaults of `compute_tensors` do."""
        if others := self.off_the_scalp:
            warn(
                f"Keeping {listing(others)}, whose name or lack of a position suggests no EEG from the "
                "scalp. Leave such channels out with the option exclude, as analyze does; an empty list "
                "keeps them.",
                kind="assumption",
            )
        if self.seems_rest:
            warn(
                "The epochs follow each other without a gap, as those of rest do, but are taken as locked to "
                "events. If they are continuous rest, set the option epochs_are to 'rest'; if not, to "
                "'trials'.",
                kind="assumption",
            )


def survey_study(
    recordings: Recordings,
    metadata: Table | None,
    request: Request,
    montage: mne.channels.DigMontage | None,
    n_jobs: int | None,
    *,
    files: OpenFiles | None = None,
    examine: Examine | None = None,
    goes_on: bool = False,
) -> Survey:
    """Find and open the recordings. Unless it ``goes_on``, the first that cannot be read stops it."""
    files, contents, caveats = files or OpenFiles(), [], list[Caveat]()
    try:
        with keeping_caveats(quietly=True) as caveats:
            study = find_study(recordings, metadata, request, files)
    except Exception:
        _warn_before_an_error(caveats)
        raise
    read = partial(read_contents, request, montage, examine, files)
    for own in map_jobs(read, study.sources, n_jobs, "Reading"):
        if own.error is not None and not goes_on:
            _warn_before_an_error([*caveats, *with_owners([(own.name, own.caveats)])])
            raise own.error
        contents.append(own)
    return Survey(study, request, contents, files, caveats)


def with_owners(named: Iterable[tuple[str, Sequence[Caveat]]]) -> list[Caveat]:
    """Return each caveat once, after the names of those who have it."""
    owners = defaultdict(list)
    for name, caveats in named:
        for caveat in dict.fromkeys(caveats):
            owners[caveat].append(name)
    return [caveat.prefixed(listing(names), about=names) for caveat, names in owners.items()]


def _warn_before_an_error(caveats: Iterable[Caveat]) -> None:
    for caveat in caveats:
        with suppress(RuntimeWarning):  # Where warnings are errors, the true error matters more.
            warn(caveat)
