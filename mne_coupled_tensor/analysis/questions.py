"""What a user asks of a study: checked against its metadata, and then tested."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..design.columns import quoted, tag_factors, with_tags
from ..design.contrasts import Design, build, design_of
from ..design.grouping import between_subjects
from ..design.levels import check_several_subjects, compared_blocks
from ..design.nuisance import warn_of_nuisances
from ..design.question import By, Covariates, Levels, Question
from ..design.zero import NEVER_NEGATIVE, ZERO, is_never_negative
from ..io.tables.participants import POOLED
from ..model.estimator import CoupledNCPD
from ..model.fitted import MEASURES
from ..stats.compare import compare_weights
from ..stats.linear.anova import anova_table
from ..stats.outcomes import testable_model
from ..stats.table_caveats import keeps_caveats
from ..tensors.group import GroupTensors
from ..tensors.labels import COUNTS, SETTINGS, Labels
from ..utils.checks import column_names, listing
from ..utils.log import if_possible, keeping_caveats, of_kind
from .preview import Preview

Compare: TypeAlias = str | Sequence[By] | Mapping[str, Levels] | None


@dataclass(frozen=True)
class Comparison:
    """A column, an interaction, a formula, or a test against zero."""

    name: str  # As it was asked, and the key of its results.
    by: By
    levels: Levels
    covariates: list[str]
    query: str | None

    def question(self, labels: Labels) -> Question:
        """Read it against the metadata."""
        return Question.of(labels, self.by, self.levels, self.query, self.covariates)

    def checked(self, labels: Labels) -> "Comparison":
        """Refuse what the metadata cannot answer."""
        if self.by is None or (self.name in (ZERO, "baseline") and self.name not in labels.metadata):
            return replace(self, by=None)
        _check_column(labels, self.name)
        check_several_subjects(labels)
        # The counts of frames and channels are not known yet.
        known = [name for name in self.covariates if name not in map(labels.name_of_counts, COUNTS)]
        question = replace(self, covariates=known).question(labels)
        if question.formula is not None:
            question.over_weights("weight")
        elif question.compares_levels and not self.covariates:
            (name,) = question.columns
            compared_blocks(question.labels, name, question.levels.get(name), self.query)
        else:
            build(labels, question.hypothesis(question.terms[0]))
        return self

    @keeps_caveats
    def test(self, model: CoupledNCPD, measure: str) -> pd.DataFrame:
        """Test each of the model's components."""
        fitted = testable_model(model)
        question = self.question(fitted.labels)
        question.warn_of_readings()
        if question.compares_levels and not self.covariates:
            (name,) = question.columns
            return compare_weights(model, name, question.levels.get(name), query=self.query, measure=measure)
        is_column = question.formula is None and len(question.terms[0]) == 1
        table = anova_table(fitted, question.over_weights(measure), "fdr_bh", 2, robust=is_column)
        asked = [{question.variables[code].name(code) for code in term} for term in question.terms]
        terms = [term for term, names in table.attrs["term_columns"].items() if set(names) in asked]
        table.attrs["covariates"] = [question.variables[code].name(code) for code in self.covariates]
        return table[table.index.isin(terms, level="term")]


def _check_column(labels: Labels, name: str) -> None:
    ours = {"subject", "condition", "nave", *COUNTS, *SETTINGS}
    if str(name).isidentifier() and name not in labels.metadata and set(labels.metadata) <= ours:
        raise ValueError(
            f"To compare {name!r}, pass a participants table that has this column as the option metadata."
        )
    if name == "condition" and labels.column("condition").eq(POOLED).all():
        raise ValueError(
            f"There are no conditions to compare: the {len(labels.metadata)} recordings were taken for "
            f"{labels.column('subject').nunique()} subjects. If the files' names hold both, pass a "
            "participants table with the subjects' ids as the option metadata. To compare the events of "
            "continuous recordings, pass the option epoch. To test difference waves, compare 'zero'."
        )


@dataclass(frozen=True)
class Questions:
    """All that one analysis asks."""

    comparisons: list[Comparison]
    said: set[str] = field(default_factory=set)  # What the designs warned of, which is not shown again.

    @classmethod
    def of(
        cls, compare: Compare, levels: Levels, formula: str | None, covariates: Covariates, query: str | None
    ) -> "Questions":
        """Bring the ways to ask to one."""
        asked: list[tuple[By, Levels]] = [(by, levels) for by in column_names(compare, ())]
        if isinstance(compare, Mapping):
            asked = list(compare.items())
        if levels is not None and (len(asked) != 1 or isinstance(compare, Mapping)):
            raise ValueError(
                "The option levels belongs to one column of the option compare, but that has "
                f"{len(asked)}. Give each column its own, as in group=patient,control, or in Python "
                "{'group': ['patient', 'control']}."
            )
        adjusted = column_names(covariates, ())
        if adjusted and not asked:
            raise ValueError(
                "The option covariates needs the option compare. In a formula, add them as terms."
            )
        comparisons = {}
        for by, own in asked:
            name = ":".join(map(str, by)) if isinstance(by, list | tuple) else ZERO if by is None else by
            parts = str(name).split(":")
            if own is None and len(parts) > 1 and isinstance(compare, Mapping):
                own = {part: compare[part] for part in parts if part in compare} or None  # type: ignore[misc]
            others = [covariate for covariate in adjusted if covariate not in parts]
            comparisons[name] = Comparison(name, by, own, others, query)  # type: ignore[arg-type]
        if formula is not None:
            name = f"~ {formula}" if formula in comparisons else formula
            comparisons[name] = Comparison(
                name, formula if "~" in formula else f"~ {formula}", None, [], query
            )
        return cls(list(comparisons.values()))

    @property
    def conditions(self) -> list[object] | None:
        """The conditions that are compared: empty for all, and None if no question is about them."""
        for one in self.comparisons:
            if one.by == "condition":
                return [] if one.levels is None else np.array(one.levels, object, ndmin=1).tolist()
        texts = [text for one in self.comparisons for text in (one.name, one.query)]
        return [] if any(re.search(r"\bcondition\b|_vs_", str(text)) for text in texts) else None

    def _with_tags(self, labels: Labels) -> Labels:
        named = {
            one.name: one.levels for one in self.comparisons if not isinstance(one.levels, Mapping | None)
        }
        return with_tags(labels, named)

    def checked(self, labels: Labels) -> "Questions":
        """Refuse what the metadata cannot answer. Crossed tags are asked about by factor too."""
        labels, comparisons = self._with_tags(labels), []
        for one in self.comparisons:
            with keeping_caveats(quietly=True):  # The tests will give the warnings.
                comparisons.append(one.checked(labels))
            if one.by == "condition" and one.levels is None and one.query is None and tag_factors(labels):
                factors = " * ".join(map(quoted, tag_factors(labels)))
                comparisons.append(replace(one, name=factors, by=factors))
        return Questions(list({one.name: one for one in comparisons}.values()))

    def columns(self, labels: Labels) -> list[str]:
        """List the metadata's columns that are tested. A factor of tags is the condition."""
        tagged = self._with_tags(labels)
        names = (
            name for one in self.comparisons for name in replace(one, covariates=[]).question(tagged).columns
        )
        return list(dict.fromkeys(name if name in labels.metadata else "condition" for name in names))

    def labelled(self, tensors: GroupTensors) -> GroupTensors:
        """Give tensors the factors of their tags as columns, which figures and saved tables then have."""
        labels = self._with_tags(tensors.labels)
        return tensors if labels is tensors.labels else GroupTensors(tensors.blocks, labels)

    def designs(self, measures: Sequence[GroupTensors]) -> dict[str, list[tuple[GroupTensors, Design]]]:
        """Return the design of each overall test, in each measure that can have it."""
        planned: dict[str, list[tuple[GroupTensors, Design]]] = {}
        for one in self.comparisons:
            able = [own for own in measures if one.by is not None or not is_never_negative(own.labels)]
            if not able:
                raise ValueError(NEVER_NEGATIVE)
            taken = set(planned)
            for tensors in able:
                for name, design in _designs(one, tensors.labels):
                    key = f"{name} in {one.name}" if name in taken else name
                    self.said.update(design.caveats)
                    planned.setdefault(key, []).append((tensors, design))
        return planned

    def test_components(self, model: CoupledNCPD) -> dict[str, pd.DataFrame]:
        """Test the weights, and the latencies or frequencies of a model that lets them shift.

        There is no such test against zero: the components are fitted to that very mean.
        """
        tables = {}
        shifted = [name for name, mode in reversed(MEASURES.items()) if mode in model.fitted.differences.lags]
        for measure in ["weight", *shifted]:
            for one in self.comparisons:
                if one.by is not None:
                    with (
                        if_possible(f"The test of each component's {measure} by {one.name}"),
                        _unless(self.said),
                    ):
                        key = one.name if measure == "weight" else f"{one.name}: {measure}"
                        tables[key] = one.test(model, measure)
        return tables


@contextmanager
def _unless(said: set[str]) -> Iterator[None]:
    """Show no warning twice. The tables still keep theirs."""
    with warnings.catch_warnings():
        for text in said:
            warnings.filterwarnings("ignore", re.escape(text))
        yield


def _designs(comparison: Comparison, labels: Labels) -> list[tuple[str, Design]]:
    """Name and decide the design of each term, and warn of those that have none."""
    designs, where = [], f"in the {labels.measure.output or 'values'}"
    with if_possible(f"The overall test of {comparison.name} {where}"):
        question = comparison.question(labels)
        for term in question.terms:
            is_whole = len(question.terms) == 1 and "~" not in str(comparison.by)
            name = (
                comparison.name
                if is_whole
                else ":".join(question.variables[code].name(code) for code in term)
            )
            with if_possible(f"The overall test of {name} {where}"):
                designs.append((name, design_of(question, term)))
    return designs


def choose_equalizing(preview: Preview, columns: list[str]) -> tuple[str | bool, list[str]]:
    """Return the ``equalize`` that keeps the numbers of trials from passing for an effect, and a sentence."""
    labels = preview.labels
    counts, subjects = labels.column("nave"), labels.column("subject")
    if not columns or not preview.has_trials or counts.nunique() == 1:
        return False, []
    between = between_subjects(labels, columns)
    fewest = counts.groupby(subjects).transform("min")
    with keeping_caveats(quietly=True) as caveats:
        warn_of_nuisances(labels, [labels.metadata[[name]] for name in between], is_linear=False)
    confounds = [own for own in of_kind(caveats, "confound") if own.facts["column"] == "nave"]
    # One poor recording should not cost everyone most of their trials, unless the question needs that.
    if between and (confounds or 2 * counts.min() >= fewest.median()):
        kept = f"{counts.min()} in every block, {counts.min() * len(counts)} of {counts.sum()} in all"
        return "all", [f"Trials were equalised, since noise depends on their number: kept at random, {kept}."]
    choices = []
    if between:
        scarce = listing(np.array(labels.names)[counts == counts.min()])
        choices.append(
            f"Trials were not equalised between subjects: their numbers do not go with {listing(between)}, "
            f"and {scarce} would have left everyone {counts.min()}."
        )
    if len(between) == len(columns) or fewest.equals(counts):
        return False, choices
    kept = f"kept at random, {fewest.sum()} of {counts.sum()}"
    return "subject", [
        f"Trials were equalised within each subject, since noise depends on their number: {kept}.",
        *choices,
    ]
