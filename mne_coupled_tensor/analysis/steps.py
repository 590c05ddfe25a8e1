"""A whole study in one call."""

from __future__ import annotations  # So that help() shows the aliases' names.

from collections.abc import Iterator, Mapping, Sequence
from inspect import signature
from numbers import Integral
from typing import Any

import mne

from ..decomposition.rehearsal import start_compiling
from ..design.contrasts import Design
from ..design.question import Levels
from ..effects.effect import Effect
from ..effects.find import test_measures
from ..model.estimator import CoupledNCPD
from ..model.parameters import check_params
from ..model.variation import check_variation
from ..recordings.finding.study import Recordings
from ..report.evidence import measure_name
from ..tensors.group import GroupTensors
from ..tensors.labels import MODES
from ..utils.checks import check_option, spawn_seeds
from ..utils.log import keeping_caveats
from ..utils.types import Rng, Verbose
from .modelling import Modelling
from .preview import Options
from .questions import Compare, Questions
from .reading import READING_OPTIONS, read_study
from .result import Analysis
from .script import script_for, script_from_tensors

_MODELLING = signature(CoupledNCPD).parameters


@mne.verbose
def analyze(
    recordings: Recordings | GroupTensors,
    *,
    compare: Compare = None,
    levels: Levels = None,
    covariates: str | Sequence[str] | None = None,
    formula: str | None = None,
    query: str | None = None,
    n_components: int | None = None,
    waveforms: bool | GroupTensors = True,
    rng: Rng = 0,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **options: Any,
) -> Analysis:
    """Analyse a whole study: read, transform, choose the number of components, fit, check and test.

    The columns and levels are checked before any of that. Whatever is decided for you is logged, and is
    listed in the report.

    Parameters
    ----------
    recordings : dict | sequence | path-like | GroupTensors
        The study, as for `compute_tensors`, or its result.
    compare : str | list | dict | None
        Columns of the participants table, ``"condition"``, ``"session"`` or ``"task"``; interactions such as
        ``"group:condition"``; or ``"zero"``. Each gets one overall test by `find_effect`, and a test of each
        component. A dict gives each column its levels, which its interactions keep.
    levels : sequence | None
        The levels of a single comparison; of two, the first minus the second. ``None`` is all.
    covariates : str | list of str | None
        Columns that the comparisons are adjusted for.
    formula : str | None
        Terms to test, overall and in each component, such as ``"group * condition + age"``.
    query : str | None
        Test only these blocks, as in ``"condition == 'novel'"``. The models are fitted to all.
    n_components : int | None
        For each measure. ``None`` is the number at which most replicate, by `select_n_components`.
    waveforms : bool | GroupTensors
        Whether the waveforms of time-locked recordings are a second measure, with a model of their own. The
        overall tests are corrected over both. If ``recordings`` are tensors, pass the waveforms' tensors.
    rng : int | numpy.random.Generator | None
        The seed of the permutations and of the choice of trials. The default components do not depend on it.
    n_jobs : int | None
        How many jobs to run at once, through joblib. It does not change the result.
    verbose : bool | str | int | None
        MNE's log level for this call.
    **options
        Any other option of `compute_tensors` or of `CoupledNCPD`, such as ``metadata``, ``epoch``,
        ``conditions``, ``baseline`` or ``flexibility``. :ref:`Some defaults <defaults>` differ from theirs.

    Returns
    -------
    Analysis
        Its ``findings``, ``caveats`` and ``methods``, the results of each step, and ``save(folder)``.
        ``models`` has each measure's model; ``model`` is that of ``output``, by default the amplitude.

    Examples
    --------
    >>> import mne_coupled_tensor as mct
    >>> recordings, participants, _ = mct.datasets.simulate_erp_study(n_subjects=6, effect=0.3, rng=0)
    >>> options = dict(metadata=participants, freqs=[4, 6, 10, 20], n_components=2, verbose=False)
    >>> analysis = mct.analyze(recordings, compare="group", **options)
    >>> list(analysis.models)
    ['amplitude', 'waveform']
    >>> analysis.effects["group"]["amplitude"].is_significant
    True
    """
    reading, modelling = _sorted(options)
    params = CoupledNCPD(1 if n_components is None else n_components, **modelling).get_params()
    check_params(params)
    check_variation(params, len(MODES))
    questions = Questions.of(compare, levels, formula, covariates, query)
    seed = int(rng) if isinstance(rng, Integral) else spawn_seeds(rng, 1)[0] % 2**31
    common: Options = {"rng": seed, "n_jobs": n_jobs}
    recordings = list(recordings) if isinstance(recordings, Iterator) else recordings

    start_compiling()
    with keeping_caveats() as caveats:
        if isinstance(recordings, GroupTensors):
            _check_given(recordings, waveforms, reading)
            tensors, questions = recordings, questions.checked(recordings.labels)
            choices, pooled = list[str](), list[str]()
        else:
            read = read_study(recordings, reading, questions, waveforms=waveforms is True, **common)
            tensors, questions, choices, pooled = read.tensors, read.questions, read.choices, read.pooled
            reading, waveforms = read.options, read.waveforms or waveforms
        tensors = questions.labelled(tensors)
        waves = questions.labelled(waveforms) if isinstance(waveforms, GroupTensors) else None
        planned = questions.designs([tensors] if waves is None else [tensors, waves])

        with Modelling(n_components, modelling, common, questions).begun(tensors, waves) as decompositions:
            effects = _test_overall(planned, common)  # First, since a first run is still compiling the fits.
            main, *further = decompositions()

    asked: Options = {
        "compare": compare,
        "levels": levels,
        "covariates": covariates,
        "formula": formula,
        "query": query,
    }
    asked |= {"n_components": n_components, "waveforms": waves is not None, "rng": seed}
    given = {name: value for name, value in asked.items() if value is not None}
    script = script_for(recordings, given, options)
    return Analysis(
        **vars(main),
        further=further,
        waveforms=waves,
        effects=effects,
        choices=choices,
        pooled=pooled,
        warnings=list(caveats),
        parameters=asked | reading,
        _script=script or script_from_tensors(given | modelling),
        _keeps_tensors=script is None,
    )


def _sorted(options: Options) -> tuple[Options, Options]:
    """Tell the options of the tensors from those of the model."""
    for name in options:
        check_option(
            "option",
            name,
            sorted({*READING_OPTIONS, *_MODELLING, *signature(analyze).parameters} - {"options"}),
        )
    reading = {name: value for name, value in options.items() if name in READING_OPTIONS}
    return reading, {name: value for name, value in options.items() if name not in reading}


def _check_given(tensors: GroupTensors, waveforms: bool | GroupTensors, reading: Options) -> None:
    if reading:
        raise ValueError(f"These are tensors already. Pass {', '.join(reading)} to compute_tensors instead.")
    if isinstance(waveforms, GroupTensors) and not waveforms.labels.measure.is_waveform:
        raise ValueError("waveforms holds another measure. Compute it with output='waveform'.")


def _test_overall(
    planned: Mapping[str, Sequence[tuple[GroupTensors, Design]]], common: Options
) -> dict[str, dict[str, Effect]]:
    """Answer each question in all its measures at once."""
    answers = {}
    for name, pairs in planned.items():
        effects = test_measures([tensors for tensors, _ in pairs], [design for _, design in pairs], **common)
        if effects:
            answers[name] = {measure_name(effect.model.fitted.labels): effect for effect in effects}
    return answers
