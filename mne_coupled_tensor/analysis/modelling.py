"""Each measure's model, with the defaults of a whole analysis: its order, its fit, and what replicates."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from inspect import signature
from math import prod
from typing import TypeAlias

from ..decomposition.rehearsal import finish_compiling, is_compiling
from ..decomposition.solver.rules import RULES
from ..design.columns import reading_of
from ..design.grouping import between_subjects
from ..model.estimator import CoupledNCPD
from ..report.evidence import Decomposition, measure_name
from ..selection.order import OrderSelection, lowered, select_n_components
from ..selection.stability import Stability, assess_stability
from ..tensors.group import GroupTensors
from ..utils.forks import begun_aside
from ..utils.log import if_possible, logger
from .preview import Options
from .questions import Questions

# Beyond a dozen, the further components of real studies are slices of the earlier ones.
_CANDIDATES = 1, 2, 3, 4, 5, 6, 8, 10, 12
_ORDER_SPLITS, _ORDER_STARTS, _STABILITY_SPLITS = 6, 2, 12
_MOST_LIGHT = 2**24  # Values.
_SELECTING = set(signature(select_n_components).parameters) - {"n_init"}

_Fit: TypeAlias = tuple[CoupledNCPD, OrderSelection | None, Stability | None]


@dataclass(frozen=True)
class Modelling:
    """What a user has asked of the models. ``common`` has the seed and the number of jobs."""

    n_components: int | None
    options: Options
    common: Options
    questions: Questions

    @contextmanager
    def begun(
        self, tensors: GroupTensors, waves: GroupTensors | None
    ) -> Iterator[Callable[[], list[Decomposition]]]:
        """Begin the main model on another core, if that pays, and lend the function that finishes all."""
        aside = waves is not None and self._are_light(tensors, waves)
        with begun_aside(partial(self._fit, tensors, self.options), aside and not is_compiling()) as fit:
            yield partial(self._finish, tensors, waves, fit, aside)

    def _are_light(self, *measures: GroupTensors) -> bool:
        """Tell whether the fits are too short for threads, and the user has left the cores to us."""
        n_values = sum(prod(block.shape) for tensors in measures for block in tensors.blocks)
        is_small = n_values <= _MOST_LIGHT and all(tensors.preload for tensors in measures)
        return is_small and not self.options and self.common["n_jobs"] is None

    def _finish(
        self, tensors: GroupTensors, waves: GroupTensors | None, fit: Callable[[], _Fit], aside: bool
    ) -> list[Decomposition]:
        if waves is None:
            return [self._tested(tensors, fit)]
        if aside:
            finish_compiling()
        with begun_aside(partial(self._fit, waves, for_waveforms(self.options)), aside) as fit_waves:
            decompositions = [self._tested(tensors, fit)]
            with if_possible("The model of the waveforms"):
                decompositions.append(self._tested(waves, fit_waves))
        return decompositions

    def _fit(self, tensors: GroupTensors, options: Options) -> _Fit:
        """Choose the order unless it is given, fit, and mark the components that replicate."""
        options = {"peaked": "auto" if _suit_peaks(options) else False} | options | self.common
        n_components, order = self.n_components, None
        if n_components is None:
            order = _select(tensors, options)
            n_components, options["n_common"] = order.best, lowered(options.get("n_common"), order.best)
        model = CoupledNCPD(n_components, **options).fit(tensors)
        stability = _assess(model, tensors, _group_of(tensors, self.questions))
        if stability is not None:
            model.fitted.replicates = stability.table["replicates"].to_numpy()
        return model, order, stability

    def _tested(self, tensors: GroupTensors, fit: Callable[[], _Fit]) -> Decomposition:
        logger.info(f"Fitting and checking the components of the {measure_name(tensors.labels)}.")
        model, order, stability = fit()
        statistics = self.questions.test_components(model)
        return Decomposition(
            model=model, tensors=tensors, statistics=statistics, order=order, stability=stability
        )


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
