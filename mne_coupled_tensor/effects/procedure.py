"""The steps of a test: what is blind to the labels, then the permutations, then the sizes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from ..design.contrasts import Design
from ..design.follow_ups import follow_ups
from ..model.inputs import Study
from ..utils.log import Caveat, if_possible, keeping_caveats, warn
from ..utils.memory import check_memory
from ..utils.parallel import managed_threads
from .effect import Effect
from .grid import Grid
from .inference.permutations import Permutations
from .inference.verdict import ALPHA, Verdict, join_families, judge
from .inference.views import Statistics, view_statistics
from .inference.windows import Windows, smallest
from .pattern_table import Description
from .patterns import Patterns, fit_patterns
from .reduction import Shown, contrast_labels, reduce_subjects
from .scaling import scale_subjects
from .sizes.choice import choose_regions
from .sizes.regions import held_out_regions, ranking
from .sizes.sample import Sample

K = TypeVar("K")


@dataclass(frozen=True)
class Settings:
    """The options that a test passes on to its follow-ups."""

    n_components: int
    n_permutations: int
    seed: int
    n_jobs: int | None


@dataclass(frozen=True)
class Prepared:
    """All that is known of one test before any permutation."""

    study: Study
    design: Design
    shown: Shown
    grid: Grid
    patterns: Patterns
    caveats: list[Caveat]


def prepare(study: Study, design: Design, settings: Settings) -> Prepared:
    """Reduce the subjects to their contrasts, and find the patterns of these."""
    _check_size(design, settings)
    n_components, n_jobs = settings.n_components, settings.n_jobs
    with keeping_caveats() as caveats:
        reduced, labels = reduce_subjects(study, design, n_jobs), contrast_labels(study.labels, design)
        scaled = scale_subjects(reduced, labels, design.nuisance)
        patterns = fit_patterns(scaled, labels, n_components, reduced.has_unknown_signs, n_jobs)
    return Prepared(study, design, reduced.shown, Grid.of(scaled), patterns, [*design.caveats, *caveats])


def _check_size(design: Design, settings: Settings) -> None:
    n_subjects, count = len(design.subjects), settings.n_permutations
    each = 5 * n_subjects + 12 * design.tested.size + 40 * settings.n_components
    what = f"n_permutations={count} of {n_subjects} subjects"
    check_memory(min(count, n_subjects**n_subjects) * each, what, "Use fewer permutations.")


def answer_each(tests: Mapping[K, tuple[Study, Design]], settings: Settings) -> dict[K, Effect]:
    """Answer several tests together. One that cannot be made is warned of, and left out."""
    prepared = {}
    with managed_threads():
        for key, (study, design) in tests.items():
            measure = study.labels.measure.output or "values"
            with if_possible(f"The overall test of {design.name} in the {measure}"):
                prepared[key] = prepare(study, design, settings)
        return dict(zip(prepared, answer_together(list(prepared.values()), settings)))


def answer_together(tests: Sequence[Prepared], settings: Settings) -> list[Effect]:
    """Correct tests over one another. Those of the same subjects share their permutations."""
    families: dict[tuple[object, ...], list[int]] = {}
    for position, design in enumerate(test.design for test in tests):
        families.setdefault((design.flips, *design.subjects, *design.strata), []).append(position)
    statistics, verdicts = dict[int, Statistics](), dict[int, Verdict]()
    for positions in families.values():
        own = [tests[position] for position in positions]
        permutations = _permutations([test.design for test in own], settings)
        looks = [view_statistics(test.grid, test.patterns, test.design, permutations) for test in own]
        statistics |= zip(positions, looks)
        verdicts |= zip(positions, judge(looks, permutations))
    joined = join_families([verdicts[position] for position in range(len(tests))])
    return [_answer(test, statistics[n], joined[n], settings) for n, test in enumerate(tests)]


def _permutations(designs: Sequence[Design], settings: Settings) -> Permutations:
    first = designs[0]
    if first.flips:
        return Permutations.of_signs(len(first.subjects), settings.n_permutations, settings.seed)
    tested = np.hstack([design.own_part for design in designs])
    return Permutations.of_rows(tested, first.strata, settings.n_permutations, settings.seed)


def _answer(test: Prepared, statistics: Statistics, verdict: Verdict, settings: Settings) -> Effect:
    design, grid, labels = test.design, test.grid, test.patterns.model.fitted.labels
    with keeping_caveats() as caveats:
        _warn_if_hopeless(verdict, len(design.subjects))
    for own in labels.caveats:
        own += [caveat for caveat in test.caveats + caveats if caveat not in own]
    sample = Sample(test.shown.levels, labels, design, test.shown.scale)
    significant = np.flatnonzero(verdict.p_by_window < ALPHA)
    significant = significant[smallest(statistics.windows[significant])]
    choices = choose_regions(grid, design, labels, statistics.windows[significant])
    regions = held_out_regions(sample, choices)
    order = ranking(regions, labels)
    return Effect(
        _description=Description.of(design, test.shown, test.patterns, grid.gains, statistics),
        _verdict=verdict,
        _sample=sample,
        _study=test.study.labels,
        _views=statistics.views[:, 0],
        _windows=Windows(grid.rows(statistics.windows), [significant[choices[n].support] for n in order]),
        _regions=[regions[n] for n in order],
        _follow_up=partial(_follow_up, test.study, design, settings),
    )


def _follow_up(study: Study, design: Design, settings: Settings) -> dict[str, Effect]:
    designs = follow_ups(study.labels, design)
    return answer_each({name: (study, own) for name, own in designs.items()}, settings)


def _warn_if_hopeless(verdict: Verdict, n_subjects: int) -> None:
    if verdict.least_p < ALPHA:
        return
    if verdict.is_exhaustive:
        cause = f"{n_subjects} subjects allow only {verdict.n_permutations} permutations"
        remedy = "It takes six subjects in a paired test, or four in each of two groups."
    else:
        cause, remedy = f"There are only {verdict.n_permutations} permutations", "Raise n_permutations."
    warn(
        f"{cause}, so p < {ALPHA} cannot be reached: the least is {verdict.least_p:.3g}. {remedy}",
        kind="powerless",
    )
