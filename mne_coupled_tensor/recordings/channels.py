"""A recording's channels: what their names mean, and which of them are picked."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from math import isfinite
from typing import Any, TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF

from ..utils.checks import listing

Picks: TypeAlias = str | int | slice | Sequence[str] | Sequence[int] | np.ndarray | None

KINDS = {*mne.io.get_channel_type_constants(), "meg", "fnirs", "data", "all"}
JOINT, PAIR = "–", -1  # Between the names of a pair of channels, and the logical number that marks its row.
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_EARS = {"A1", "A2", "M1", "M2"}
_REFERENCES = _EARS | {"REF", "LE", "AR", "AV", "AVG", "AVE", "CAR", "A1A2", "A12", "M1M2", "LM", "RM"}


def channel_keys(names: Sequence[str], types: Sequence[str]) -> list[str]:
    """Reduce each name to what its spellings have in common."""
    return list(_keys(tuple(names), tuple(types)))


@lru_cache(64)
def _keys(names: tuple[str, ...], types: tuple[str, ...]) -> list[str]:
    plain = [re.sub(r"\s", "", name).upper().rstrip(".") for name in names]
    parts = [re.fullmatch(r"(?:EEG[-_:]?)?(.+?)(?:[-_:]([^-_:]+))?", name) for name in plain]
    suffixes = Counter(part[2] for part, kind in zip(parts, types) if part and kind == "eeg")
    # What follows most names is their reference; what follows one is the other end of a bipolar channel.
    references = _REFERENCES | {
        end for end, count in suffixes.items() if count > max(suffixes.total() / 2, 2)
    }
    keys = []
    for name, part, kind in zip(plain, parts, types):
        if part and kind in ("eeg", "csd"):
            site, end = part[1].rstrip("."), part[2]
            is_bipolar = end is not None and (end not in references or {site, end} <= _EARS)
            site = _OLD_NAMES.get(site, site)
            name = f"{site}-{_OLD_NAMES.get(end, end)}" if is_bipolar else site
        elif kind in ("mag", "grad"):
            name = re.sub(r"-\d+$", "", name) if re.match(r"M[LRZ]", name) else name  # CTF's serial number
        keys.append(name)
    return keys


def keys_of(info: mne.Info) -> list[str]:
    """Return the key of each channel. That of a pair does not depend on which end comes first."""
    if not (info["chs"] and is_pair(info["chs"][0])):
        return channel_keys(info.ch_names, info.get_channel_types())
    pairs = [name.split(JOINT) for name in info.ch_names]
    types = {name: kind for names, kind in zip(pairs, info.get_channel_types()) for name in names}
    keys = dict(zip(types, channel_keys(list(types), list(types.values()))))
    return [JOINT.join(sorted(keys[name] for name in names)) for names in pairs]


def is_pair(channel: dict[str, Any]) -> bool:
    """Tell whether a row is a connection between two channels."""
    return bool(channel["logno"] == PAIR) and JOINT in channel["ch_name"]


def is_placed(channel: dict[str, Any]) -> bool:
    """Tell whether a channel has a position."""
    position = channel["loc"][:3].tolist()
    return all(map(isfinite, position)) and any(position)


def bare_info(channels: Sequence[dict[str, Any]], sfreq: float, like: mne.Info) -> mne.Info:
    """Build an Info of sensors alone, with nothing that identifies a person or a date."""
    names = [channel["ch_name"] for channel in channels]
    blank = {**mne.create_info(1, sfreq), "ch_names": names, "nchan": len(names)}
    chs = [{**channel, "loc": channel["loc"].copy()} for channel in channels]
    kept = FIFF.FIFFV_POINT_CARDINAL, FIFF.FIFFV_POINT_EEG
    dig = [point for point in like["dig"] or [] if point["kind"] in kept] or None
    return mne.Info({**blank, "chs": chs, "dig": dig, "dev_head_t": like["dev_head_t"]})


def pick(info: mne.Info, picks: Picks) -> list[int]:
    """Pick as MNE does, but keep bad channels, and accept any spelling of a name."""
    types = info.get_channel_types()
    if picks is None:
        return [n for n in _of_kinds(tuple(types), ("data",)) if types[n] != "ref_meg"]
    items = [picks] if isinstance(picks, str) else picks
    if isinstance(items, list | tuple | np.ndarray) and all(isinstance(item, str) for item in items):
        if set(items) <= set(info.ch_names):
            return [info.ch_names.index(name) for name in items]
        if not set(items) <= KINDS:
            if kinds := set(items) & KINDS - set(info.ch_names):
                raise ValueError(
                    f"picks mixes channel names with the type {listing(kinds)}. Use one or the other."
                )
            keys = keys_of(info)
            wanted = [set(channel_keys([name] * 2, ["eeg", "misc"])) for name in items]
            return list(dict.fromkeys(n for either in wanted for n, key in enumerate(keys) if key in either))
        chosen = _of_kinds(tuple(types), tuple(map(str, items)))
        return [n for n in chosen if types[n] != "ref_meg" or "ref_meg" in list(items)]
    return [n for n in _picked_by_mne(types, picks) if types[n] != "ref_meg"]


@lru_cache(64)
def _of_kinds(types: tuple[str, ...], kinds: tuple[str, ...]) -> tuple[int, ...]:
    """Ask MNE once for each cap, since it takes as long as reading a file's header."""
    return _picked_by_mne(types, kinds[0] if len(kinds) == 1 else list(kinds))


def _picked_by_mne(types: Sequence[str], picks: Picks) -> tuple[int, ...]:
    stand_in = mne.EvokedArray(np.zeros((len(types), 1)), mne.create_info(len(types), 1.0, list(types)))
    try:
        return tuple(map(int, stand_in.pick(picks).ch_names))
    except ValueError:
        return ()
