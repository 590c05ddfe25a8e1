"""The size of an effect in a region, as a row of a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ...tensors.labels import Labels
from ...utils.types import Array
from ..inference.windows import LIMITS, limits_of
from .choice import Choice
from .estimate import Contrast, Estimate, estimate, single_contrasts
from .sample import Place, Sample

_SIZES = ["difference", "ci_low", "ci_high", "unit", "d", "n_subjects", "plain_difference", "plain_d"]
COLUMNS = ["channels", *LIMITS, "contrast", *_SIZES]


@dataclass(frozen=True)
class Region:
    """A place, and a contrast of the subjects' values there."""

    place: Place
    contrast: Contrast
    values: Array  # (subject, within cell), adjusted for the covariates.
    estimate: Estimate
    interval: Array
    plain: Estimate  # With everyone measured in the place itself.

    @classmethod
    def of(cls, sample: Sample, place: Place, contrast: Contrast, values: Array) -> "Region":
        """Estimate the contrast in the values."""
        own = contrast_of(sample, contrast, values)
        return cls(place, contrast, sample.cells.adjusted(values), own, own.interval, own)

    @property
    def d(self) -> float:
        """The difference in the subjects' standard deviations."""
        return _ratio(self.estimate.difference, self.estimate.spread)

    @property
    def plain_difference(self) -> float:
        """The difference in the place itself."""
        return float(self.plain.difference)

    @property
    def strength(self) -> float:
        """The d in the direction that the place itself shows. It is negative if choosing made it all."""
        return float(np.sign(self.plain_difference) * self.d)


def contrast_of(sample: Sample, contrast: Contrast, values: Array) -> Estimate:
    """Estimate a contrast of (subject, within cell, ...) values."""
    weights = contrast.within @ sample.design.contrast_matrix.to_numpy()
    return estimate(np.tensordot(values, weights, (1, 0)), sample.design, contrast)


def held_out_regions(sample: Sample, choices: Sequence[Choice]) -> list[Region]:
    """Measure each subject where the others show the effect, since choosing a region inflates its mean.

    Each subject then has a say in the others' regions, so the values are not independent. The variance of
    their mean is raised by the share of subjects without whom the choice is another: at most, it doubles.
    Between near ties the mean also falls too low, so the interval takes in that of the plain mean.
    """
    places, regions = [choice.place for choice in choices], []
    readings = sample.read([[*own, *places] for own in zip(*(choice.held_out for choice in choices))])
    for choice, held_out, plain in zip(choices, readings, readings[len(choices) :]):
        region = Region.of(sample, choice.place, choice.contrast, held_out)
        wavering = np.mean([not choice.place.is_same(own) for own in choice.held_out])
        widened = replace(region.estimate, error=region.estimate.error * np.sqrt(1 + wavering))
        named = contrast_of(sample, choice.contrast, plain)
        limits = np.r_[widened.interval, named.interval]
        interval = np.array([limits.min(), limits.max()])
        regions.append(replace(region, interval=interval, plain=named))
    return regions


def ranking(regions: Sequence[Region], labels: Labels) -> list[int]:
    """Put the strongest first, and drop those that choosing made.

    Blinks outweigh any rhythm, so a region at the eyes leads only where there is no other.
    """
    strongest, *others = np.argsort([-region.strength for region in regions], kind="stable").tolist()
    kept = [strongest, *(n for n in others if regions[n].strength > 0)]
    leading = next((n for n in kept if not regions[n].place.may_be_eyes(labels)), strongest)
    return sorted(kept, key=lambda n: n != leading)


def planned_table(sample: Sample, place: Place) -> pd.DataFrame:
    """Test each single contrast in a place that was chosen beforehand."""
    values = sample.read_all(place)
    regions = [Region.of(sample, place, contrast, values) for contrast in single_contrasts(sample.design)]
    if np.isnan(regions[0].estimate.difference):
        raise ValueError(
            f"Only {regions[0].estimate.n_subjects} subjects have values in this region, which is masked in "
            "the others. Pick more channels."
        )
    t = np.array([_ratio(own.estimate.difference, own.estimate.error) for own in regions])
    df = np.array([own.estimate.df for own in regions])
    return region_table(sample, regions).assign(t=t, df=df, p=2 * stats.t.sf(np.abs(t), df)).rename_axis(None)


def region_table(sample: Sample, regions: Sequence[Region]) -> pd.DataFrame:
    """Give each region a row."""
    columns = COLUMNS + [f"mean[{cell}]" for cell in sample.cells.of_rows.cat.categories]
    return pd.DataFrame([_row(sample, region) for region in regions], columns=columns).rename_axis("region")


def _row(sample: Sample, region: Region) -> list[Any]:
    place = region.place
    return [
        tuple(sample.labels.info.ch_names[channel] for channel in place.channels),
        *limits_of(np.array([[*place.band, *place.span]]), sample.labels).iloc[0],
        region.contrast.name,
        float(region.estimate.difference),
        *region.interval,
        difference_unit(sample, place),
        region.d,
        region.estimate.n_subjects,
        region.plain_difference,
        _ratio(region.plain.difference, region.plain.spread),
        *sample.cells.means(region.values)[0],
    ]


def value_table(sample: Sample, regions: Sequence[Region]) -> pd.DataFrame:
    """Give each region, subject and level a row."""
    cells = sample.cells
    rows = [
        (number, subject, level, value, value_unit(sample, region.place))
        for number, region in enumerate(regions)
        for subject, level, value in zip(cells.subjects, cells.of_rows, region.values.ravel())
    ]
    return pd.DataFrame(rows, columns=["region", "subject", "level", "value", "unit"])


def value_unit(sample: Sample, place: Place) -> str:
    """Name the unit of a subject's value, which is a slope if a number varies within subjects."""
    return _per(sample, place, [term.name for term in sample.design.within if term.is_number])


def difference_unit(sample: Sample, place: Place) -> str:
    """Name the unit of the effect."""
    return _per(sample, place, sample.design.slope_of)


def _per(sample: Sample, place: Place, numbers: Sequence[str]) -> str:
    return " per unit of ".join([sample.units[place.channels[0]][0], *map(str, numbers)])


def _ratio(numerator: Array, denominator: Array) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):  # Values can be the same in everyone.
        return float(numerator / denominator)
