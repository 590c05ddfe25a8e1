"""A component as people speak of it: "centro-parietal negativity, 440 ms" or "posterior alpha, 10 Hz"."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...decomposition.problem.coupling import Family
from ...tensors.labels import Labels
from ...utils.types import Array
from ..fitted import Fitted
from .amplitudes import points_down
from .peaks import Extent, extent_of
from .scalp import region_of

_BANDS = {
    "delta": 4,
    "theta": 8,
    "alpha": 13.5,
    "beta": 30.5,
    "gamma": np.inf,
}  # Each ends below this, in Hz.
_POSTERIOR = "parieto-occipital", "occipito-temporal", "occipital"
_SUSTAINED = 0.75  # The share of the epoch above half the peak.
_BROAD, _BROAD_RATIO = 0.5, 3  # A band's share of all frequencies, and its highest over its lowest.


@dataclass(frozen=True)
class Description:
    """The parts of a component's name."""

    what: str  # Such as "centro-parietal negativity".
    pitch: str | None = None  # Such as "10 Hz".
    when: str | None = None  # Such as "440 ms".
    is_negative: bool = False
    is_background: bool = False

    def __str__(self) -> str:
        return ", ".join(filter(None, [self.what, self.pitch, self.when]))


def name_of(fitted: Fitted, family: Family) -> str:
    """Name a component by its peaks."""
    return str(description_of(fitted, family))


def description_of(fitted: Fitted, family: Family) -> Description:
    """Say where, at which frequency and when a component is largest, and which way it points."""
    labels, measure = fitted.labels, fitted.labels.measure
    if fitted.is_background(family):
        return Description(_background(fitted, family), is_background=True)
    is_negative = points_down(fitted, family)
    if labels.info is None:
        return Description(f"component {family.component}", is_negative=is_negative)
    topography = fitted.profile(family, 0)
    channel, region = int(np.nanargmax(np.abs(topography))), region_of(labels.info, topography)
    pitch = when = None
    if measure.is_waveform:
        is_field = labels.info.get_channel_types([channel])[0] in ("mag", "grad")
        noun = "field" if is_field else "negativity" if is_negative else "positivity"
    else:
        noun, pitch = _rhythm(extent_of(fitted, family, 1), labels.freqs)
        if measure.is_network:
            noun += " network"
        if "time" in measure.signed_modes and not measure.is_contrast:  # It is a change from a baseline.
            noun += " decrease" if is_negative else " increase"
        elif noun == "broadband":
            noun += " activity"
        if region in _POSTERIOR:
            region = "posterior"
    at = "joining" if measure.is_network else "at channel"
    what = f"{region} {noun}" if region else f"{noun} {at} {labels.info.ch_names[channel]}"
    if not labels.continuous and len(labels.times) > 1:
        course = extent_of(fitted, family, 2)
        if course.stop - course.start >= _SUSTAINED * np.ptp(labels.times):  # Then its peak means little.
            what = f"sustained {what}"
        else:
            when = time_text(course.peak, labels.times)
    return Description(what, pitch, when, is_negative)


def _background(fitted: Fitted, family: Family) -> str:
    """Call the largest part of the background just that, and tell any others by their region."""
    family = fitted.whole(family)
    largest = max(filter(fitted.is_background, [family, *fitted.common]), key=fitted.explained_by)
    region = None if family == largest else region_of(fitted.labels.info, fitted.profile(family, 0))
    return f"{region} background" if region else "background"


def _rhythm(band: Extent, freqs: Array) -> tuple[str, str]:
    """Name a spectrum by its peak, or by its limits if it spans several of the usual bands."""
    hertz, low, high = (_rounded_frequency(value, freqs) for value in band)
    if high - low > _BROAD * np.ptp(freqs) and high > _BROAD_RATIO * low:
        return "broadband", f"{low:g}–{high:g} Hz"
    return next(name for name, end in _BANDS.items() if hertz < end), f"{hertz:g} Hz"


def time_text(seconds: float, times: Array) -> str:
    """Write a time as finely as these frames resolve it: "440 ms", or "5.6 ms" for a brainstem response."""
    step = _step(seconds, times)
    unit, factor = ("s", 1) if np.abs(times).max() >= 10 or step >= 0.5 else ("ms", 1000)
    # Frames that are finer than a hundredth of the time itself resolve only noise.
    step = max(step, min(abs(seconds) / 50, 1e-3))
    return f"{_rounded(seconds * factor, min(step * factor, 10)):.10g} {unit}".replace("-", "−")


def bound_text(seconds: float, labels: Labels, outward: Callable[[float], float]) -> str:
    """Write a tested limit in time, rounded ``outward`` so that it stays true. NaN gives no text."""
    if np.isnan(seconds):
        return ""
    places = max(0, int(np.ceil(np.log10(labels.info["sfreq"] / 1000) - 1e-6)))
    rounded = outward(round(seconds * 10 ** (3 + places), 6)) / 10**places
    return f"{rounded:z.{places}f} ms".replace("-", "−")


def frequency_text(hertz: float, freqs: Array) -> str:
    """Write a frequency as finely as these rows resolve it."""
    return f"{_rounded_frequency(hertz, freqs):g} Hz"


def _rounded_frequency(hertz: float, freqs: Array) -> float:
    return _rounded(hertz, min(max(_step(hertz, freqs), hertz / 50), 1, hertz / 1.5 or 1))


def _step(value: float, axis: Array) -> float:
    """Return the distance between the rows around a value."""
    return float(np.gradient(axis)[np.abs(axis - value).argmin()]) if len(axis) > 1 else 1e-6


def _rounded(value: float, step: float) -> float:
    """Round to the largest power of ten that is no more than a step."""
    return round(float(value), -int(np.floor(np.log10(step) + 1e-6))) + 0.0
