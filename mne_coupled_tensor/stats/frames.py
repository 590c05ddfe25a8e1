"""The frames of a block that count in a correlation with a stimulus."""

from typing import Any, NamedTuple

import numpy as np

from ..model.fitted import Fitted
from ..utils.types import Array
from .features import Stimulus

_FEWEST_FRAMES = 10


class Pairing(NamedTuple):
    """A block's time courses and its features, over the frames where they overlap."""

    times: Array
    courses: Array  # (component, frame)
    names: list[Any]
    features: Array  # (feature, lag, frame)
    valid: Array


def pair(fitted: Fitted, stimulus: Stimulus, block: int, lags: Array) -> Pairing:
    labels = fitted.labels
    labels.require_axes("A stimulus correlation")
    courses = fitted.factors[block][2].T
    times = labels.times[: courses.shape[1]]
    if len(times) > 1 and not np.allclose(np.diff(times), 1 / labels.info["sfreq"], rtol=0.02):
        raise ValueError("The model's times are not evenly spaced, which the surrogates need. Resample them.")
    names, features, inside, known = stimulus.at_frames(labels, block, times, lags)
    valid = known & fitted.observed[2][block, : len(times)]
    if (count := (valid & inside).sum()) < _FEWEST_FRAMES:
        raise ValueError(
            f"The features overlap only {count} usable frames of {labels.names[block]}, whose frames run "
            f"from {times[0]:g} to {times[-1]:g} s. Check sfreq and tmin, or leave the block out with query."
        )
    return Pairing(times[inside], courses[:, inside], names, features[..., inside], valid[inside])
