"""Rules that mark a component as probably no brain response."""

import mne
import numpy as np

from ...decomposition.problem.coupling import Family
from ...recordings.connections import connections_of, summed_at_sensors
from ...utils.types import Array
from ..differences import is_flat
from ..fitted import Fitted
from .scalp import is_ocular

_ONE_CHANNEL, _FEWEST_CHANNELS = 0.8, 6
_ONE_SUBJECT, _FEWEST_SUBJECTS = 0.5, 4
_FASTEST_BLINK = 4  # Hz


def flags_of(fitted: Fitted, family: Family) -> str:
    """Name the rules that a component meets. The background is slow and flat by design, and meets none."""
    if fitted.is_background(family):
        return ""
    met = {"one subject": _is_one_subjects(fitted, family)}
    labels = fitted.labels
    if labels.info is not None:
        topography, spectrum, course = (fitted.profile(family, mode) for mode in range(3))
        energies = np.abs(np.nan_to_num(topography)) ** (1 if labels.measure.output == "power" else 2)
        met["one channel"] = _is_one_channels(labels.info, energies)
        frequency = int(np.nanargmax(np.abs(spectrum)))
        is_slow = labels.measure.is_waveform or labels.freqs[frequency] <= _FASTEST_BLINK
        met["eyes"] = is_slow and is_ocular(labels.info, topography)
        if not labels.continuous and len(course) > 2:
            inside = _clear_times(fitted, frequency)
            met["edge"] = not inside[np.nanargmax(np.abs(course))]
            # Zeros beyond the ends make a flat course droop there. A reflection does not.
            middle = course[(inside | (labels.measure.pad == "reflect")) & np.isfinite(course)]
            met["flat"] = len(middle) > 2 and is_flat(middle)
    return ", ".join(name for name in ("edge", "eyes", "flat", "one channel", "one subject") if met.get(name))


def _is_one_channels(info: mne.Info, energies: Array) -> bool:
    """Tell whether one channel has nearly all the energy; in a network, through more than a single pair."""
    total = energies.sum()
    if network := connections_of(info):
        if energies.max() > total / 2:
            return False
        energies = summed_at_sensors(network, energies)
    return bool(len(energies) >= _FEWEST_CHANNELS and energies.max() > _ONE_CHANNEL * total)


def _clear_times(fitted: Fitted, frequency: int) -> Array:
    """Tell which times the epoch's ends leave alone at a frequency; if that is unknown, all but the ends."""
    measure, times = fitted.labels.measure, fitted.labels.times
    if measure.edges is None or measure.span is None:
        return np.asarray((times > times[0]) & (times < times[-1]))
    reach = measure.edges[frequency] - 0.5 / fitted.labels.info["sfreq"]
    return np.asarray((times >= measure.span[0] + reach) & (times <= measure.span[1] - reach))


def _is_one_subjects(fitted: Fitted, family: Family) -> bool:
    blocks = list(family.blocks)
    energies = fitted.importance[blocks] * fitted.explained[blocks, family.component]
    subjects = fitted.labels.column("subject")[blocks].map(str).to_numpy()
    totals = np.bincount(np.unique(subjects, return_inverse=True)[1], energies)
    return bool(len(totals) >= _FEWEST_SUBJECTS and totals.max() > _ONE_SUBJECT * totals.sum())
