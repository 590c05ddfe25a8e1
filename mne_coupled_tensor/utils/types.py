"""Names for the types that recur in signatures."""

from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
FilePath: TypeAlias = str | PathLike[str]
Rng: TypeAlias = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
Verbose: TypeAlias = bool | str | int | None


class Block(Protocol):
    """An array, or a light stand-in that reads or computes one when ``numpy.asarray`` asks."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each mode."""

    def __array__(self) -> Array: ...
