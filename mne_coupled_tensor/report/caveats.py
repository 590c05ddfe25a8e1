"""What a reader must know before trusting the findings, and what else was noted on the way."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ..model.summary.amplitudes import peak_of
from ..model.summary.overlaps import pairs_with_one_map
from ..selection.order import OrderSelection
from ..tensors.labels import Labels
from ..utils.checks import listing
from ..utils.log import Caveat, Kind, as_caveat, of_kind
from .component_tests import TermTest, components_of
from .evidence import Decomposition, Evidence
from .findings import Finding
from .wording import named, series, spoken_measure

_FEW_SUBJECTS = 8
_TAIL = 0.2  # Of a neighbour's difference: as much as a slight misfit of its shape can lend.


@dataclass(frozen=True)
class Caveats:
    """Those that bear on a finding, the gravest first; and the notes."""

    bearing: list[Caveat]
    notes: list[Caveat]


def caveats_of(evidence: Evidence, findings: Sequence[Finding]) -> Caveats:
    """Sort every warning, what was decided for the user, and the doubts about components."""
    of_recordings = [one for own in evidence.decompositions.values() for one in own.model.caveats_]
    of_recordings += evidence.waveforms.caveats if evidence.waveforms else []
    of_tests = _of_tests(evidence, of_recordings)
    others = [as_caveat(one) for one in (*of_recordings, *evidence.warnings) if one not in of_tests]
    warnings = [*(one for one in of_tests.values() if not _is_covered(one, of_tests.values())), *others]
    remarks = [*map(as_caveat, evidence.choices), *_of_findings(findings)]
    for measure, decomposition in evidence.decompositions.items():
        tests = [test for finding in findings for test in finding.tests.get(measure, ())]
        reported = {one.component.number for test in tests for one in test.differences}
        remarks += [*_of_shared_maps(decomposition, tests), *_of_model(decomposition, reported)]
        if not decomposition.model.converged_ and not of_kind(evidence.warnings, "convergence"):
            remarks.append(
                Caveat("The fit did not converge. Raise max_iter, or lower n_components.", "convergence")
            )
    bearing = [*of_kind(warnings, "confound"), *(one for one in remarks if one.kind != "note"), *warnings]
    return Caveats(
        list(dict.fromkeys(bearing)), list(dict.fromkeys(one for one in remarks if one.kind == "note"))
    )


def _of_tests(evidence: Evidence, of_recordings: list[str]) -> dict[str, Caveat]:
    """Say of a test's warning which measures it concerns, unless that is all of them."""
    measures: dict[str, dict[str, None]] = {}
    for effects in evidence.effects.values():
        for effect in effects.values():
            for caveat in effect.caveats:
                measures.setdefault(caveat, {})[spoken_measure(effect.model.fitted.labels)] = None
    for one in evidence.decompositions.values():
        for table in one.statistics.values():
            for caveat in table.attrs.get("caveats", ()):
                measures.setdefault(caveat, {})[spoken_measure(one.labels)] = None
    n_measures = max([len(evidence.decompositions), *map(len, evidence.effects.values())])
    return {
        text: as_caveat(text)
        if len(names) == n_measures
        else as_caveat(text).prefixed(f"In the {series(names)}")
        for text, names in measures.items()
        if text not in of_recordings
    }


def _is_covered(caveat: Caveat, others: Iterable[Caveat]) -> bool:
    """Tell whether another confound has the same cause, and names this one's terms among more."""

    def terms(one: Caveat) -> set[tuple[str, frozenset[str]]]:
        return {(one.facts["cause"], frozenset(own)) for own in one.facts.get("columns", ())}

    return caveat.kind == "confound" and any(
        set() < terms(caveat) < terms(one) for one in of_kind(others, "confound")
    )


def _of_findings(findings: Sequence[Finding]) -> Iterator[Caveat]:
    if sum(bool(finding.answers or finding.tests) for finding in findings) > 1:
        yield Caveat("Each question is corrected on its own, not for the others.")
    for finding in findings:
        for answer in (one for one in finding.answers if one.stands and not finding.is_repeat):
            subject = f"The {finding.title[:1].lower()}{finding.title[1:]} in the {answer.spoken}"
            if at_eyes := [size.place.channels[0] for size in answer.sizes if size.may_be_eyes]:
                where = named(dict.fromkeys(at_eyes), answer.row_noun)
                text = f"{subject} has a region at {where}, above the eyes: blinks may be behind that."
                yield Caveat(text, "doubt")
            if _lacks_baseline(answer.labels):
                yield Caveat(
                    "The waveforms start at or after the event, and no baseline correction is recorded. If "
                    "there was none, a difference may be an offset that was there before.",
                    "doubt",
                )
            if answer.precedes_event:
                yield Caveat(
                    f"{subject} is there before the event. Look for overlap from earlier trials, a filter's "
                    "spread, or a difference in the baseline.",
                    "doubt",
                )


def _lacks_baseline(labels: Labels) -> bool:
    is_corrected = labels.measure.baseline or (labels.recorded and labels.recorded.baseline)
    return bool(labels.measure.is_waveform and labels.times[0] >= 0 and not is_corrected)


def _of_shared_maps(decomposition: Decomposition, tests: Sequence[TermTest]) -> Iterator[Caveat]:
    """Doubt a small difference beside a large one with the same map. The tests warn of worse cases."""
    fitted, measure = decomposition.model.fitted, spoken_measure(decomposition.labels)
    for test in (one for one in tests if len(one.columns) == 1):
        sizes = {one.component.number: one.extent for one in test.differences}
        for first, second, _ in pairs_with_one_map(fitted):
            small, large = sorted((first, second), key=lambda number: sizes.get(number, 0))
            if small in sizes and sizes[small] < _TAIL * sizes.get(large, 0):
                yield Caveat(
                    f"Components {first} and {second} of the {measure} have nearly the same map: the small "
                    f"difference in {small} may be the tail of that in {large}.",
                    "doubt",
                )


def _of_model(decomposition: Decomposition, reported: set[int]) -> Iterator[Caveat]:
    """Doubt a model. That bears on a finding only if it concerns a component which one reports."""
    model, measure = decomposition.model, spoken_measure(decomposition.labels)

    def kind(*numbers: int) -> Kind:
        return "note" if reported.isdisjoint(numbers) else "doubt"

    components = components_of(decomposition)
    for number, component in components.items():
        if component.doubts and not component.is_spare:
            yield Caveat(
                f"Component {number} of the {measure} {', and '.join(component.doubts)}.", kind(number)
            )
    for first, second, correlation in decomposition.inseparable:
        if {first, second} <= decomposition.spare:
            continue
        yield Caveat(
            f"Components {first} and {second} of the {measure} cannot be told apart (the errors of their "
            f"amplitudes correlate at {correlation:.2f}): an effect in one may belong to the other.",
            kind(first, second),
        )
    fitted = model.fitted
    against = {
        one.component
        for one in fitted.common
        if peak_of(fitted, one).factor * fitted.polarities[one.component] < 0
    }
    if downward := sorted(against & reported):
        yield Caveat(
            f"Tests of the {measure} are of a component's size, so for {named(downward, 'component')} a "
            "positive t or d means more negative.",
            "doubt",
        )
    if decomposition.order is not None and (doubtful := _near_threshold(decomposition.order)):
        yield Caveat(
            f"The number of components of the {measure} is a close call: at {series(doubtful)}, the weakest "
            "replicates in some splits and not in others, so another seed may choose differently. The tests "
            "of components depend on that number; the overall test does not."
        )
    count = model.metadata_["subject"].nunique()
    if not decomposition.is_replication_known and count > 1:
        yield Caveat("Whether the components replicate in other subjects was not checked.", kind(*components))
    elif 1 < count < _FEW_SUBJECTS:
        text = f"With {count} subjects, resampling says little about which components replicate."
        yield Caveat(text, kind(*components))
    if len(outliers := decomposition.outlier_table):
        yield Caveat(
            f"Outliers in the {measure}, which stay in all tests: {listing(outliers['name'].unique(), 15)}. "
            "The diagnostics give the reasons."
        )


def _near_threshold(order: OrderSelection) -> list[int]:
    """List the numbers at which the quartiles of the weakest component lie around the threshold."""
    if order.rule != "all":
        return []
    table = order.table.loc[order.best :]
    is_near = (table["weakest_low"] < order.threshold) & (order.threshold <= table["weakest_high"])
    return list(table.index[is_near])
