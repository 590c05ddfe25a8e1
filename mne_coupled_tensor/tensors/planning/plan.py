"""Deciding once, from all recordings' headers, the grid that every block is computed on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np

from ...recordings.channels import Picks, bare_info, keys_of
from ...recordings.connections import NETWORKS, Connections
from ...utils.checks import listing
from ...utils.log import logger, warn
from ...utils.types import Array
from ..measure import Measure
from ..options import Options
from ..sensors import common_channels, montage_channels
from ..transforms.kernels import Method
from ..transforms.waveform import waveform_grid
from .frequencies import checked_freqs, choose_method, precomputed_freqs
from .header import Header
from .networks import for_networks, instants_in_a_window, with_placed_ends
from .suitability import baseline_mode, check_baseline, check_kinds

_TOLERANCE = 1e-3  # Of a sample. FIF files round times and rates to float32.


@dataclass(frozen=True)
class Plan:
    """The study's grid. ``frames`` are the times to compute: those kept, and those of the baseline."""

    options: Options
    info: mne.Info
    keys: list[str]
    freqs: Array
    method: Method | None  # None for precomputed TFRs and for waveforms.
    lowpass: float | None  # Of waveforms.
    baseline_mode: str | None  # Of the finished blocks, whoever applied it.
    continuous: bool
    span: tuple[float, float]
    step: float
    frames: Array
    kept: Array
    in_baseline: Array
    connections: Connections | None = None  # Of connectivity that is to be computed.

    @property
    def n_rows(self) -> int:
        """The length of the first mode."""
        return len(self.keys if self.connections is None else self.connections.ends)

    def rows_of(self, channels: list[int]) -> list[int]:
        """Return the rows that these of the study's channels give: themselves, or the pairs among them."""
        if self.connections is None:
            return channels
        return np.flatnonzero(np.isin(self.connections.ends, channels).all(1)).tolist()

    def row_info(self) -> mne.Info:
        """Describe the rows, at the rate of the frames."""
        info = (
            with_placed_ends(self.info, self.options)
            if self.connections is None
            else self.connections.as_info()
        )
        return bare_info(info["chs"], 1 / self.step, info)

    @property
    def times(self) -> Array:
        """The times of the longest block."""
        return np.asarray(self.frames[self.kept])

    @property
    def highest(self) -> float:
        """The top frequency that the blocks hold."""
        return float(self.freqs[-1] or self.lowpass or 0.5 / self.step)

    @cached_property
    def dtype(self) -> type:
        """Single precision, unless MEG power would come close to its lower limit."""
        is_meg = {"mag", "grad"} & set(self.info.get_channel_types())
        return np.float64 if is_meg and self.connections is None else np.float32

    def n_frames(self, end: float, sfreq: float) -> int:
        """Count the frames of a recording whose last sample is at ``end``."""
        last = end - _overhang(self.method, self.options, sfreq, self.continuous)[1] + _TOLERANCE / sfreq
        return int(np.searchsorted(self.frames, last, "right")) if self.continuous else len(self.frames)


def make_plan(headers: Sequence[Header], options: Options) -> Plan:
    """Choose channels, frequencies and times that suit every recording."""
    options = for_networks(headers, options)
    check_kinds(headers, options)
    info, keys = study_channels(headers, options.picks, options.exclude, options.bads, options.interpolate_to)
    is_network = options.output in NETWORKS and headers[0].freqs is None
    connections = Connections.all_of(info) if is_network else None
    continuous = headers[0].is_continuous
    span, shortest = common_span(headers, continuous)
    slowest = min(headers, key=lambda header: header.sfreq)
    sfreq, method, lowpass = slowest.sfreq, None, None
    duration = (shortest.span[1] if continuous else span[1]) - span[0] + 1 / sfreq
    if stretches := [header.stretch for header in headers if header.stretch]:
        # No kernel may span a join, and a wavelet reaches twice as far as the part of it that must fit.
        duration = min(stretches) / (1 if options.method in ("stft", "multitaper") else 2)
    if options.is_waveform:
        freqs = np.zeros(1)
        lowpass, step = _waveform_grid(headers, options, duration)
    else:
        if headers[0].freqs is None:
            method = choose_method(headers, options, continuous, duration, shortest.name)
            freqs = method.freqs
        else:
            freqs = precomputed_freqs(headers, options.freqs)
            logger.info("The TFRs keep their own units, which cannot be converted to a density.")
        step = _asked_step(options, sfreq) or _automatic_step(method, sfreq, continuous)

    if is_network and continuous and method is not None:
        instants_in_a_window(method, step)
    before, after = _overhang(method, options, sfreq, continuous)
    first = slowest.span[0] + np.ceil((span[0] - slowest.span[0]) * sfreq - _TOLERANCE) / sfreq + before
    if options.is_waveform:  # As MNE decimates: the sample at time zero is kept.
        first += (round(-first * sfreq) / sfreq + _TOLERANCE / sfreq) % step - _TOLERANCE / sfreq
    grid = first + step * np.arange(int((span[1] - after - first + _TOLERANCE / sfreq) // step) + 1)
    grid = grid.round(12)
    remedy = "use a finer decim or step" if before == 0 else "use a shorter window, or pad='reflect'"
    kept = _within(grid, options.tmin, options.tmax, sfreq, "tmin and tmax", remedy)
    in_baseline = np.zeros_like(kept)
    if options.baseline is not None:
        in_baseline = _within(grid, *options.baseline, sfreq, "baseline", remedy)
        check_baseline(*options.baseline, span, sfreq)
    used = kept | in_baseline
    return Plan(
        options=options,
        info=info,
        keys=keys,
        freqs=freqs,
        method=method,
        lowpass=lowpass,
        baseline_mode=baseline_mode(headers, options),
        continuous=continuous,
        span=span,
        step=step,
        frames=grid[used],
        kept=kept[used],
        in_baseline=in_baseline[used],
        connections=connections,
    )


def plan_like(
    headers: Sequence[Header], options: Options, info: mne.Info, times: Array, measure: Measure
) -> Plan:
    """Put recordings on the grid of earlier blocks, which have these channels, times and measure."""
    freqs, step, method = np.asarray(options.freqs), 1 / info["sfreq"], None
    if measure.n_cycles is not None:
        n_cycles = np.array(measure.n_cycles)
        method = Method(options.method, freqs, n_cycles, options.wavelet, options.time_bandwidth or 4.0)
    start, end = measure.span or common_span(headers, continuous=False)[0]
    sfreq = min(header.sfreq for header in headers)
    before, after = _overhang(method, options, sfreq, continuous=False)
    first = min(np.ceil((start + before - times[0]) / step - _TOLERANCE), 0)
    last = max(np.floor((end - after - times[0]) / step + _TOLERANCE), len(times) - 1)
    numbers = np.arange(first, last + 1)
    grid, kept = (times[0] + step * numbers).round(12), (numbers >= 0) & (numbers < len(times))
    in_baseline = np.zeros_like(kept)
    if options.baseline is not None:
        in_baseline = _within(grid, *options.baseline, sfreq, "baseline", "cut longer epochs")
    used = kept | in_baseline
    return Plan(
        options=options,
        info=info,
        keys=keys_of(info),
        freqs=freqs,
        method=method,
        lowpass=measure.lowpass,
        baseline_mode=measure.baseline_mode,
        continuous=False,
        span=(start, end),
        step=step,
        frames=grid[used],
        kept=kept[used],
        in_baseline=in_baseline[used],
    )


def study_channels(
    headers: Sequence[Header],
    picks: Picks,
    exclude: Sequence[str],
    bads: str,
    target: mne.channels.DigMontage | None,
) -> tuple[mne.Info, list[str]]:
    """Decide the study's channels and their keys."""
    sensors = [header.sensors for header in headers]
    if unknown := [name for name in exclude if not any(name in own.excluded for own in sensors)]:
        warn(
            f"No recording has {listing(unknown)} among its picked channels, so exclude had no effect on it."
        )
    names = [header.name for header in headers]
    if target is None:
        return common_channels(sensors, names, picks, bads)
    if headers[0].freqs is not None:
        raise ValueError("The option interpolate_to needs signals, since power cannot be interpolated.")
    return montage_channels(target, sensors, names)


def _waveform_grid(
    headers: Sequence[Header], options: Options, duration: float
) -> tuple[float | None, float]:
    rates, highpass = [header.sfreq for header in headers], max(header.band[0] for header in headers)
    top = None if options.freqs is None else float(checked_freqs(options.freqs)[-1])
    lowpass, step = waveform_grid(top, _asked_step(options, min(rates)), rates, duration, highpass)
    filtering = "not filtered" if lowpass is None else f"low-passed at {lowpass:.3g} Hz"
    logger.info(f"The waveforms are {filtering}, and kept at {1 / step:.4g} Hz.")
    return lowpass, step


def common_span(headers: Sequence[Header], continuous: bool) -> tuple[tuple[float, float], Header]:
    """Return the times that all epochs cover, or the longest recording does; and the shortest recording."""
    shortest = min(headers, key=lambda header: header.span[1] - header.span[0])
    latest, earliest = max(headers, key=lambda h: h.span[0]), min(headers, key=lambda h: h.span[1])
    start, end = latest.span[0], earliest.span[1]
    if shortest.kind == "Spectrum":
        return (0.0, 0.0), shortest
    if shortest.span[0] == shortest.span[1]:
        raise ValueError(f"{shortest.name} has a single sample. Leave it out, or name the other conditions.")
    if start >= end:
        raise ValueError(
            f"{latest.name} starts at {start:g} s and {earliest.name} ends at {end:g} s, so they have no "
            "time in common. Cut the epochs alike, or correct their times with shift_time."
        )
    if continuous:
        return (start, max(header.span[1] for header in headers)), shortest
    if any(header.span[1] - header.span[0] > end - start + 2 / shortest.sfreq for header in headers):
        logger.info(f"The epochs' limits differ: using the {start:g} to {end:g} s that all of them cover.")
    return (start, end), shortest


def _asked_step(options: Options, sfreq: float) -> float | None:
    if options.step is not None:
        if options.step * sfreq < 1 - _TOLERANCE:
            raise ValueError(f"step={options.step:g} s is less than a sample at {sfreq:g} Hz. Raise it.")
        return options.step
    return None if options.decim == "auto" else int(options.decim) / sfreq


def _automatic_step(method: Method | None, sfreq: float, continuous: bool) -> float:
    if method is None:
        return 1 / sfreq
    # Windows overlap by half in continuous data. Epochs get finer steps, to show latencies.
    in_sigmas = (3 if method.is_windowed else 1) if continuous else 0.5
    return max(int(in_sigmas * method.sigmas.min() * sfreq + _TOLERANCE), 1) / sfreq


def _overhang(method: Method | None, options: Options, sfreq: float, continuous: bool) -> tuple[float, float]:
    """Return the seconds at each end where a window would not lie inside the signal."""
    if continuous and method is not None and options.output in NETWORKS:
        return options.step or 0.0, (options.step or 0.0) - 1 / sfreq
    if method is None or method.name != "stft" or options.pad is not None:
        return 0.0, 0.0
    length = round(method.n_cycles[0] / method.freqs[0] * sfreq)
    return length // 2 / sfreq, (length - 1) // 2 / sfreq


def _within(
    grid: Array, start: float | None, stop: float | None, sfreq: float, name: str, remedy: str
) -> Array:
    low, high = -np.inf if start is None else start, np.inf if stop is None else stop
    inside = (grid >= low - _TOLERANCE / sfreq) & (grid <= high + _TOLERANCE / sfreq)
    if not inside.any():
        span = f"run from {grid[0]:g} to {grid[-1]:g} s" if len(grid) else "do not fit the recordings"
        raise ValueError(
            f"No frame lies within the {name}, {start} to {stop} s: the frames {span}. Change the {name}, "
            f"or {remedy}."
        )
    return np.asarray(inside)
