"""From a model's options and a study to the fitted record, and what a user is told of it."""

from typing import Any

from sklearn.exceptions import ConvergenceWarning

from ..decomposition.decompose import decompose
from ..decomposition.ongoing import decompose_ongoing
from ..decomposition.problem.coupling import Ties
from ..utils.checks import listing
from ..utils.log import logger, warn
from ..utils.parallel import managed_threads
from ..utils.types import Array
from .fitted import Fitted
from .inputs import Study
from .ordering import in_order_of_peaks
from .parameters import as_settings, as_ties


def fit_study(
    params: dict[str, Any], study: Study, ties: Ties | None = None, scales: Array | None = None
) -> Fitted:
    """Fit a model with these options; with given ties and scales, if the study is a resample."""
    fitted = fit_unsorted(params, study, ties, scales)
    return in_order_of_peaks(fitted) if fitted.peaked_modes else fitted


def fit_unsorted(params: dict[str, Any], study: Study, ties: Ties | None, scales: Array | None) -> Fitted:
    """Do likewise, for those who match the components themselves."""
    scales = study.channel_scales() if scales is None else scales
    with managed_threads():
        ties = ties or as_ties(params["n_components"], params["n_common"], study)
        settings = as_settings(params, study, ties, scales)
        blocks = study.inspect(scales, params["n_jobs"], settings.constraints.is_signed)
        solve = decompose if settings.rhythm_freqs is None else decompose_ongoing
        result = solve(blocks, ties, settings, params["rng"])
    return Fitted.from_result(result, blocks, ties, study.labels, scales, settings, params["vary"])


def report_fit(fitted: Fitted, max_iter: int, tol: float) -> None:
    """Log the outcome, and warn of what casts doubt on it."""
    logger.info(
        f"Decomposed {len(fitted.factors)} blocks in {len(fitted.history)} iterations: Fit {fitted.fit:.4f}"
    )
    if not fitted.converged:
        changes = fitted.history.groupby("stage")["error"].agg(lambda errors: abs(errors.diff().iloc[-1]))
        change = f", with the error still changing by {changes.max():.1e}" if changes.max() > 0 else ""
        warn(
            f"The fit did not converge: it stopped at max_iter={max_iter}{change} "
            f"(tol={tol:g}). Raise max_iter or tol, or lower n_components.",
            ConvergenceWarning,
            kind="convergence",
        )
    if dead := [family.component for family in fitted.common if fitted.explained_by(family) == 0]:
        warn(f"Components {listing(dead)} have no weight in any block. Lower n_components.")
    if inverted := fitted.inverted_components():
        warn(
            f"Components {listing(inverted)} are upside down in some blocks, whose lags may be half a "
            "cycle off. For latencies of fast waves, use output='amplitude'; or lower max_shift."
        )
