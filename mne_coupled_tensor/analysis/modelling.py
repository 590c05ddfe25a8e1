"""One measure's model, with the defaults of a whole analysis: its order, its fit, and what replicates."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from inspect import signature
from math import prod

from ..decomposition.rehearsal import is_compiling
from ..decomposition.solver.rules import RULES
from ..design.columns import reading_of
from ..design.grouping import between_subjects
from ..model.estimator import CoupledNCPD
from ..report.evidence import Decomposition
from ..selection.order import OrderSelection, lowered, select_n_components
from ..selection.stability import Stability, assess_stability
from ..tensors.group import GroupTensors
from ..utils.forks import begun_aside
from ..utils.log import if_possible
from .preview import Options
from .questions import Questions

# Beyond a dozen, the further components of real studies are slices of the earlier ones.
_CANDIDATES = 1, 2, 3, 4, 5, 6, 8, 10, 12
_ORDER_SPLITS, _ORDER_STARTS, _STABILITY_SPLITS = 6, 2, 12
_MOST_LIGHT = 2**24  # Values.
_SELECTING = set(signature(select_n_components).parameters) - {"n_init"}


@contextmanager
def decomposing(
    tensors: GroupTensors, options: Options, *, n_components: int | None, questions: Questions, aside: bool
) -> Iterator[Callable[[], Decomposition]]:
    """Lend the function that models a measure and tests its components. The fits may begin aside."""
    fit = partial(_fit, tensors, n_components, options, questions)
    with begun_aside(fit, aside and not is_compiling()) as fitted:

        def decomposition() -> Decomposition:
            model, order, stability = fitted()
            statistics = questions.test_components(model)
            return Decomposition(
                model=model, tensors=tensors, statistics=statistics, order=order, stability=stability
            )

        yield decomposition


def is_light(tensors: GroupTensors) -> bool:
    """Tell whether default fits are so short that they hold the GIL for most of their time."""
    return tensors.preload and sum(prod(block.shape) for block in tensors.blocks) <= _MOST_LIGHT


def _fit(
    tensors: GroupTensors, n_components: int | None, options: Options, questions: Questions
) -> tuple[CoupledNCPD, OrderSelection | None, Stability | None]:
    """Choose the order unless it is given, fit, and mark the components that replicate."""
    options, order = {"peaked": "auto" if _suit_peaks(options) else False} | options, None
    if n_components is None:
        order = _select(tensors, options)
        n_components, options["n_common"] = order.best, lowered(options.get("n_common"), order.best)
    model = CoupledNCPD(n_components, **options).fit(tensors)
    stability = _assess(model, tensors, _group_of(tensors, questions))
    if stability is not None:
        model.fitted.replicates = stability.table["replicates"].to_numpy()
    return model, order, stability


def _suit_peaks(options: Options) -> bool:
    """Tell whether the options leave room for peaks. Latencies are validated with free columns only."""
    has_own_start = not isinstance(options.get("init", "auto"), str)
    is_able = RULES[options.get("solver", "hals")].honours_peaks
    return is_able and not has_own_start and not options.get("max_shift")


def for_waveforms(options: Options) -> Options:
    """Keep the options of a time-frequency model that also suit the waveforms beside it."""
    kept = {name: value for name, value in options.items() if name not in ("signed", "peaked", "init")}
    if options.get("peaked") is False:
        kept["peaked"] = False
    return {name: _without_frequency(value) for name, value in kept.items()}


def _without_frequency(value: object) -> object:
    if not isinstance(value, Mapping):
        return value
    return {mode: own for mode, own in value.items() if mode not in ("frequency", 1, -2)}


def _select(tensors: GroupTensors, options: Options) -> OrderSelection:
    if tensors.metadata["subject"].nunique() < 2:
        raise ValueError(
            "The number of components is chosen by comparing halves of the subjects, but there is only one. "
            "Pass the option n_components."
        )
    own = {name: value for name, value in options.items() if name in _SELECTING}
    return select_n_components(
        tensors, _CANDIDATES, rule="most", n_init=_ORDER_STARTS, n_splits=_ORDER_SPLITS, **own
    )


def _group_of(tensors: GroupTensors, questions: Questions) -> str | None:
    """Name the first groups that are compared. A wave may have one sign in each, and none in all together."""
    labels = tensors.labels
    between = between_subjects(labels, questions.columns(labels))
    return next((name for name in between if reading_of(labels, name).has_levels), None)


def _assess(model: CoupledNCPD, tensors: GroupTensors, group: str | None) -> Stability | None:
    with if_possible("The check of stability"):
        # The splits are the same for every seed, so that what replicates is a fact of the data alone.
        return assess_stability(
            model, tensors, n_runs=_STABILITY_SPLITS, resample="split-half", stratify=group, rng=0
        )
    return None
