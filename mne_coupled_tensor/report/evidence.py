"""Everything that a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..effects.effect import Effect, corrected_together
from ..model.estimator import CoupledNCPD
from ..model.summary.names import Description, description_of
from ..model.summary.overlaps import Pair, inseparable_pairs
from ..selection.order import OrderSelection
from ..selection.stability import Stability
from ..stats.stimulus.clusters import Clusters
from ..tensors.group import GroupTensors
from ..tensors.labels import Labels


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Decomposition:
    """One measure's model, and what was found with it. Only the model is sure to be there."""

    model: CoupledNCPD
    tensors: GroupTensors | None = None
    statistics: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # By question.
    order: OrderSelection | None = None
    stability: Stability | None = None
    clusters: Clusters | None = None

    @property
    def labels(self) -> Labels:
        """What the rows and the blocks of the model stand for."""
        return self.model.fitted.labels

    @cached_property
    def component_table(self) -> pd.DataFrame:
        """The model's summary, which many parts of a report read."""
        return self.model.summary()

    @cached_property
    def descriptions(self) -> list[Description]:
        """The parts of each common component's name."""
        return [description_of(self.model.fitted, family) for family in self.model.fitted.common]

    @cached_property
    def inseparable(self) -> list[Pair]:
        """The pairs of components that cannot be told apart."""
        return inseparable_pairs(self.model.fitted)

    @cached_property
    def outlier_table(self) -> pd.DataFrame:
        """The blocks that stand out."""
        return self.model.outliers()

    @property
    def is_replication_known(self) -> bool:
        """Whether the components were looked for in other subjects."""
        return self._replicates is not None

    @cached_property
    def spare(self) -> set[int]:
        """The components that did not replicate. They stay in the model, and out of the findings."""
        replicates = self._replicates
        return set() if replicates is None else set(replicates.index) - set(replicates.index[replicates])

    @cached_property
    def _replicates(self) -> pd.Series | None:
        fitted, stability = self.model.fitted, self.stability
        if stability is not None and stability.resample == "split-half":
            return stability.table["replicates"]
        if fitted.replicates is None:
            return None
        return pd.Series(fitted.replicates, [family.component for family in fitted.common])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Evidence(Decomposition):
    """A whole study: the decomposition of its main measure, those of any others, and the overall tests."""

    further: Sequence[Decomposition] = ()
    waveforms: GroupTensors | None = None
    effects: Mapping[str, Mapping[str, Effect]] = field(default_factory=dict)  # By question and measure.
    choices: Sequence[str] = ()  # What was decided for the user.
    pooled: Sequence[str] = ()  # The kinds of event that share each block, where no conditions were named.
    warnings: Sequence[str] = ()  # Those that no other field keeps.
    parameters: Mapping[str, Any] = field(default_factory=dict)  # Besides the measure's and the model's.

    @property
    def decompositions(self) -> dict[str, Decomposition]:
        """Each measure's model with its tensors, statistics, order and stability; the main one first."""
        return {measure_name(one.labels): one for one in (self, *self.further)}

    @property
    def models(self) -> dict[str, CoupledNCPD]:
        """Each measure's model."""
        return {measure: one.model for measure, one in self.decompositions.items()}

    @cached_property
    def overall(self) -> pd.DataFrame:
        """The overall tests by comparison and measure: ``p``, and ``p_corrected`` over the measures."""
        rows = [
            (name, measure, one.p, one.p_corrected, one.n_subjects, one.n_permutations)
            for name, effects in self.effects.items()
            for measure, one in effects.items()
        ]
        columns = ["comparison", "measure", "p", "p_corrected", "n_subjects", "n_permutations"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2])

    def place_of(self, effect: Effect) -> dict[str, Any]:
        """Return where an effect peaks, as options of ``plot_data``, if the model has that place."""
        peak = effect.table.filter(like="peak_").iloc[0].dropna()
        place = {str(key).removeprefix("peak_"): value for key, value in peak.items()}
        labels = effect.model.fitted.labels
        axes = labels, self.decompositions[measure_name(labels)].labels
        is_alike = axes[0].info.ch_names == axes[1].info.ch_names and all(
            np.array_equal(*(getattr(own, f"{mode}s") for own in axes)) for mode in set(place) - {"channel"}
        )
        return place if is_alike else {}


def measure_name(labels: Labels) -> str:
    """Name what an effect is looked for in."""
    measure = labels.measure
    if (measure.is_spectrum or labels.continuous) and not measure.is_network:
        return "spectrum"
    return {"itc": "ITC", None: "values"}.get(measure.output) or str(measure.output)


def by_question(effects: Sequence[Effect]) -> dict[str, dict[str, Effect]]:
    """Gather the effects that ask the same of the same subjects, by their columns and then their measures."""
    questions: dict[tuple[str, ...], list[Effect]] = {}
    for effect in effects:
        questions.setdefault((str(effect.design), *effect.design.subjects), []).append(effect)
    gathered: dict[str, dict[str, Effect]] = {}
    for own in questions.values():
        design, measures = own[0].design, dict[str, Effect]()
        for effect in corrected_together(own):
            measures[_unused(measure_name(effect.model.fitted.labels), measures)] = effect
        gathered[_unused(design.name, gathered)] = measures
    return gathered


def _unused(name: str, taken: Mapping[str, object]) -> str:
    return f"{name} ({len(taken) + 1})" if name in taken else name
