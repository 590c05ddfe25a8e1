"""Each subject's blocks to the contrasts that a question is about, on a scale of even variance."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...model.inputs import Study
from ...utils.checks import listing
from ...utils.memory import check_memory
from ...utils.parallel import map_jobs
from ...utils.types import Array, Block
from .design import Design
from .regression import residuals

_ROUNDING = 1e-6  # Of single precision, relative to the values that were subtracted.


@dataclass(frozen=True)
class Scale:
    """How values are tested. Noise grows with a positive measure, and a root or a logarithm evens it out."""

    exponent: float  # Of the values: 1 for signed ones, and 0 for decibels.
    is_amplitude: bool
    n_frames: int | None  # The usable frames of the shortest recording, if time is averaged.

    def apply(self, item: tuple[Block, Array]) -> tuple[Array, Array]:
        """Return a block's values as they are shown, and as they are tested."""
        values, usable = np.asarray(item[0], float), item[1]
        if self.n_frames is None:
            return values, values**self.exponent
        values = values[..., usable]
        spectrum = values.mean(-1, keepdims=True) if self.exponent else self._decibels(values)
        return spectrum, spectrum

    def _decibels(self, values: Array) -> Array:
        """Average over stretches of one length, since the logarithm of a short mean runs lower."""
        assert self.n_frames is not None
        power, total = values**2 if self.is_amplitude else values, values.shape[-1]
        starts = np.linspace(0, total - self.n_frames, -(-total // self.n_frames)).round().astype(int)
        means = np.stack([power[..., start : start + self.n_frames].mean(-1) for start in starts], -1)
        means[(means == 0).any((1, 2))] = np.nan  # A flat channel is as good as absent.
        return np.asarray(10 * np.log10(means).mean(-1, keepdims=True))


@dataclass(frozen=True)
class Reduced:
    """The (subject, contrast, channel, frequency, time) contrasts. A channel that a block lacks is NaN."""

    shown: Array
    tested: Array
    stretch: Array  # (channel, frequency, time): in proportion to the shown change for a tested one.
    scale: Scale
    has_unknown_signs: bool


def reduce_subjects(study: Study, design: Design, n_jobs: int | None) -> Reduced:
    """Check the blocks that take part, and add each into its subject's contrasts."""
    own, measure = study.subset(design.blocks), study.labels.measure
    has_unknown_signs = measure.output is None and not measure.signed_modes and _has_negatives(own)
    is_signed = has_unknown_signs or bool(measure.signed_modes)
    observed = own.inspect(None, n_jobs, is_signed).observed[2]
    usable = [frames[: block.shape[2]] for frames, block in zip(observed, own.blocks)]
    exponent, n_frames = 0.25 if measure.output == "power" else 0.5, None
    if measure.continuous:
        usable = list(map(own.labels.usable_frames, usable))
        exponent, n_frames = 0.0, min(int(frames.sum()) for frames in usable)
    scale = Scale(1.0 if is_signed else exponent, measure.output == "amplitude", n_frames)

    shape = (*own.blocks[0].shape[:2], 1) if measure.continuous else own.blocks[0].shape
    rows = design.coefficients.shape[:2]
    remedy = "Raise decim or step, or narrow freqs, picks, tmin and tmax."
    check_memory(5 * 8 * np.prod(rows + shape, dtype=float), f"The contrasts of {rows[0]} subjects", remedy)
    shown, tested = np.zeros((2, *rows, *shape))
    sizes, counts = np.zeros((2, *shape))
    scaled = map_jobs(partial(Scale.apply, scale), list(zip(own.blocks, usable)), n_jobs, "Contrasting")
    for coefficients, (values, even) in zip(np.moveaxis(design.coefficients, -1, 0), scaled):
        for row in zip(*np.nonzero(np.abs(coefficients) > 1e-12)):
            shown[row] += coefficients[row] * values
            tested[row] += coefficients[row] * even
        sizes, counts = sizes + np.nan_to_num(np.abs(even)), counts + ~np.isnan(even)
    sizes /= counts.clip(1)
    _check_differences(residuals(design.nuisance, tested), sizes, design)
    stretch = sizes ** (1 / scale.exponent - 1) if scale.exponent else np.ones(shape)
    return Reduced(shown, tested, stretch, scale, has_unknown_signs)


def _has_negatives(study: Study) -> bool:
    return any((np.asarray(block) < 0).any() for block in study.blocks)


def _check_differences(tested: Array, sizes: Array, design: Design) -> None:
    is_real = np.abs(tested) > _ROUNDING * sizes.max((1, 2), keepdims=True)
    if (empty := ~is_real.reshape(len(tested), -1).any(1)).any():
        cause = (
            "have no channel that differs between the levels" if design.within else "equal everyone's mean"
        )
        raise ValueError(
            f"The blocks of {listing(np.array(design.subjects)[empty])} {cause}. Check whether one recording "
            "was passed twice, or leave them out with query."
        )
