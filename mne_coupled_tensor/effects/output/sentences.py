"""An effect in a few sentences."""

import re

import numpy as np
import pandas as pd

from ...design.contrasts import Design
from ...model.summary.names import bound_text, frequency_text, time_text
from ...tensors.labels import Labels
from ...utils.checks import listing
from ..inference.verdict import Verdict


def facts(design: Design, verdict: Verdict) -> dict[str, str]:
    """Name what was tested, and its outcome."""
    count, n_tests = verdict.n_permutations, verdict.family.size
    return {
        "Design": str(design),
        "Subjects": str(len(design.subjects)),
        "Overall p": f"{verdict.p_corrected:.2g}"
        + (f", corrected for {n_tests} tests" if n_tests > 1 else ""),
        "Permutations": f"all {count}" if verdict.is_exhaustive else f"{count} random",
    }


def headline(design: Design, verdict: Verdict, separator: str = " ") -> str:
    """Put the facts in a line."""
    result = "p = {Overall p} ({Subjects} subjects, {Permutations} permutations)"
    return f"{design}:{separator}{result.format(**facts(design, verdict))}"


def heading(design: Design, verdict: Verdict) -> str:
    """Put the outcome in few words, to stand above a figure."""
    return "{Design}: p = {Overall p}, n = {Subjects}".format(**facts(design, verdict))


def absence(power: pd.Series) -> str:
    """Say what a null result leaves open."""
    return (
        "The overall test finds no effect, which does not show that there is none. A test of one region, "
        f"chosen beforehand, would have found d = {power['detectable_d']:.2g} with 80% power, and a search "
        "of all the data needs more."
    )


def presence(design: Design, regions: pd.DataFrame, windows: pd.DataFrame, labels: Labels) -> str:
    """Give the size in the first region, and what the windows license."""
    first = regions.iloc[0]
    name = "the slope" if design.slope_of and len(design.terms) == 1 else first["contrast"] or "the mean"
    sentences = [f"At {place_text(first, labels)}, {name} was {size_text(first)}."]
    if len(regions) > 1:
        sentences.append(f"That is the strongest of {len(regions)} regions.")
    if windows.empty:
        sentences.append("No window is significant by itself, so the region only describes the effect.")
    elif windows["tmax"].notna().all():
        sentences.append(f"The effect had begun by {bound_text(windows['tmax'].min(), labels, np.ceil)}.")
    else:
        clearest = windows.loc[windows["p_corrected"].idxmin()]
        sentences.append(f"The clearest tested window is {limits_text(clearest, labels)}.")
    return " ".join(sentences)


def size_text(region: pd.Series) -> str:
    """Write a difference with its interval, to two digits of the interval's width."""
    difference, low, high = region[["difference", "ci_low", "ci_high"]]
    width = high - low
    decimals = 1 - int(np.floor(np.log10(width))) if 0 < width < np.inf else 2
    form = f".{max(decimals, 0)}f" if abs(decimals) < 7 else ".3g"
    numbers = [_signed(format(value, form)) for value in (difference, low, high)]
    d = _signed(f"{region['d']:.2f}")
    return f"{numbers[0]} {region['unit']} (95% CI {numbers[1]} to {numbers[2]}; d = {d})"


def _signed(number: str) -> str:
    return re.sub("^-", "−", number)


def place_text(region: pd.Series, labels: Labels) -> str:
    """Name a region's channels and limits."""
    return f"{listing(region['channels'], 20)}, {limits_text(region, labels)}"


def limits_text(limits: pd.Series, labels: Labels, separator: str = ", ") -> str:
    """Name a band and a span, as far as there are any."""
    parts = []
    if pd.notna(limits["fmin"]):
        parts.append(_range_text(*(frequency_text(limits[end], labels.freqs) for end in ("fmin", "fmax"))))
    if pd.notna(limits["tmin"]):
        parts.append(_range_text(*(time_text(limits[end], labels.times) for end in ("tmin", "tmax"))))
    return separator.join(parts)


def _range_text(low: str, high: str) -> str:
    return high if low == high else f"{low.split()[0]} to {high}"
