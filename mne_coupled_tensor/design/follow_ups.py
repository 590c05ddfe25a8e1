"""What is asked next: which pairs of a factor's levels differ, and the simple effects of an interaction."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import pandas as pd

from ..tensors.labels import Labels
from ..utils.log import if_possible, keeping_caveats
from .contrasts import Design, build
from .levels import Term
from .question import Hypothesis
from .regressors import contrast_names


def follow_ups(labels: Labels, design: Design) -> dict[str, Design]:
    """Return the designs, each of one contrast, that a significant ``design`` leaves to be told apart."""
    if len(design.terms) < 2 and all(len(term.levels) < 3 for term in design.terms):
        return {}
    designs = {}
    for tested, places in _simple_effects(design.terms):
        at = ", ".join(label for _, label in places)
        name = contrast_names(tested)[0] + (f" in {at}" if at else "")
        if len(tested) == len(design.terms) and all(term.is_number for term in tested):
            continue
        with if_possible(f"The test of {name}"), keeping_caveats(quietly=True):
            hypothesis = _narrowed(design, tested, [term for term, _ in places])
            designs[name] = replace(build(labels, hypothesis), at=at)
    return designs


def _simple_effects(terms: list[Term]) -> Iterator[tuple[list[Term], list[tuple[Term, str]]]]:
    """Yield what is tested, with one level of each other factor and that level's label.

    Numbers get their slope in each cell. Two factors are compared both ways, and of more only the last.
    """
    numbers, factors = [t for t in terms if t.is_number], [t for t in terms if not t.is_number]
    for compared in [None] if numbers else factors[::-1][: 2 if len(factors) == 2 else 1]:
        others = [term for term in factors if term is not compared]
        levels = ([(t.only([level]), label) for level, label in zip(t.levels, t.labels)] for t in others)
        for places in product(*levels):
            if compared is None:
                yield numbers, list(places)
            else:
                yield from (
                    ([compared.only(list(pair))], list(places)) for pair in combinations(compared.levels, 2)
                )


def _narrowed(design: Design, tested: list[Term], places: list[Term]) -> Hypothesis:
    """Keep the blocks of these levels, and whatever can still be held fixed among them."""
    blocks = pd.Index(design.blocks)
    for term in (*tested, *places):
        blocks = blocks[blocks.isin(term.values.index)]
    narrowed = {term.name: term for term in tested}

    def varying(terms: tuple[Term, ...] | list[Term]) -> tuple[Term, ...]:
        return tuple(narrowed.get(term.name, term) for term in terms if term.values[blocks].nunique() > 1)

    fixed = {tuple(map(id, own)): own for own in map(varying, design.hypothesis.fixed)}
    return design.hypothesis._replace(
        tested=tested,
        fixed=[own for own in fixed.values() if own and {term.name for term in own} != set(narrowed)],
        covariates=list(varying(design.hypothesis.covariates)),
        blocks=blocks.to_numpy(),
    )
