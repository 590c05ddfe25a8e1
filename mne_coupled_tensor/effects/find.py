"""From tensors and a question to an answer."""

import logging
from collections.abc import Sequence

import mne

from ..design.contrasts import Design, make_designs
from ..design.question import By, Covariates, Levels
from ..model.inputs import Study
from ..tensors.group import GroupTensors
from ..utils.checks import check_count, spawn_seeds
from ..utils.log import logger
from ..utils.parallel import managed_threads
from ..utils.types import Rng, Verbose
from .effect import Effect
from .procedure import Settings, answer_each, answer_together, prepare

_N_COMPONENTS, _N_PERMUTATIONS = 8, 5000


@mne.verbose
def find_effect(
    tensors: GroupTensors,
    by: By = None,
    levels: Levels = None,
    *,
    query: str | None = None,
    covariates: Covariates = None,
    n_components: int = _N_COMPONENTS,
    n_permutations: int = _N_PERMUTATIONS,
    rng: Rng = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Effect | dict[str, Effect]:
    """Test whether conditions or groups differ anywhere, and find when, where and by how much.

    Each subject is reduced to what the question is about: their difference between the conditions, or their
    deviation from everyone's mean. One permutation test then looks at these in three ways: through a few
    patterns, as a whole, and in windows of every size.

    Parameters
    ----------
    tensors : GroupTensors
        Waveforms or time-frequency blocks. Those of continuous recordings are averaged over time.
    by : str | list of str | None
        A column of the metadata: levels within or between subjects, or a number such as age. A list, or
        ``"group:sex"``, tests the columns' interaction, and a formula such as ``"group * time + age"`` each
        of its terms. ``None`` tests the values against zero, or against their baseline.
    levels : sequence | dict | None
        The levels to compare; of two, the first minus the second. ``None`` is all, in the order in which
        they first appear. For several columns, pass a dict by column.
    query : str | None
        Use only these blocks, as in ``"condition == 'novel'"``.
    covariates : str | list of str | None
        Columns to adjust for, with numbers or levels. Subjects are permuted within such levels, as sites.
    n_components : int
        The number of patterns. The test is valid for any, if it is chosen beforehand.
    n_permutations : int
        The number of random permutations. If there are no more than this, all are used.
    rng : int | numpy.random.Generator | None
        The seed of the permutations. Nothing else is random.
    n_jobs : int | None
        How many blocks to read at once, through joblib. It does not change the result.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    Effect | dict of Effect
        Its ``p``, ``windows`` and ``regions``, and ``plot_summary()``. A formula with several terms gives a
        dict by term.

    Examples
    --------
    >>> import mne_coupled_tensor as mct
    >>> recordings, participants, _ = mct.datasets.simulate_erp_study(n_subjects=8, effect=0.3, rng=0)
    >>> options = dict(output="amplitude", activity="evoked", metadata=participants, verbose=False)
    >>> tensors = mct.compute_tensors(recordings, range(4, 31, 2), **options)
    >>> effect = mct.find_effect(tensors, "group", ("patient", "control"), rng=0, verbose=False)
    >>> effect.p < 0.01, "Fz" in effect.regions.loc[0, "channels"]
    (True, True)
    """
    check_count("n_components", n_components)
    check_count("n_permutations", n_permutations)
    study = Study.of(tensors)
    if study.labels.info is None:
        raise TypeError("find_effect needs metadata. Wrap the arrays with GroupTensors.from_arrays.")
    settings = Settings(n_components, n_permutations, spawn_seeds(rng, 1)[0], n_jobs)
    effects = {}
    with managed_threads():
        for term, design in make_designs(study.labels, by, levels, query, covariates).items():
            (effects[term],) = _logged(answer_together([prepare(study, design, settings)], settings))
    return effects if len(effects) > 1 else effects.popitem()[1]


def test_measures(
    measures: Sequence[GroupTensors], designs: Sequence[Design], *, rng: Rng = None, n_jobs: int | None = None
) -> list[Effect]:
    """Ask one question of several measures, on one set of permutations. One that fails becomes a caveat."""
    settings = Settings(_N_COMPONENTS, _N_PERMUTATIONS, spawn_seeds(rng, 1)[0], n_jobs)
    tests = dict(enumerate(zip(map(Study.of, measures), designs, strict=True)))
    return _logged(list(answer_each(tests, settings).values()))


def _logged(effects: list[Effect]) -> list[Effect]:
    if logger.isEnabledFor(logging.INFO):
        for effect in effects:
            measure = effect.model.fitted.labels.measure.output or "values"
            logger.info(f"In the {measure}, {effect.summary()}")
    return effects
