"""Many fits on one compression: of other ranks, and of some of the blocks."""

from dataclasses import dataclass, replace

from ..utils.types import Array
from .blocks import Blocks
from .compression import SPARE_DIRECTIONS
from .consistency import core_consistency
from .coupling import Ties
from .decompose import Settings, pose, run_start, tucker_target
from .problem import Problem
from .solution import Solution
from .solver import relative_error
from .targets import Target


@dataclass(frozen=True)
class Compressed:
    """A problem with its blocks compressed."""

    target: Target
    problem: Problem
    settings: Settings

    @classmethod
    def of(cls, blocks: Blocks, ties: Ties, settings: Settings) -> "Compressed":
        """Compress for the largest rank that will be fitted."""
        problem = pose(blocks, ties, settings)
        return cls(tucker_target(blocks, problem, 0.0)[0], problem, settings)

    def with_ties(self, ties: Ties) -> "Compressed":
        """Change to a lower rank."""
        target = self.target.narrowed(ties.rank + SPARE_DIRECTIONS)
        return replace(self, target=target, problem=replace(self.problem, ties=ties))

    def subset(self, blocks: Array) -> "Compressed":
        """Keep the chosen blocks."""
        return replace(self, target=self.target.subset(blocks), problem=self.problem.subset(blocks))

    def fit(self, seeds: list[int]) -> list[tuple[Solution, float]]:
        """Return each start's solution and its Fit, the best first."""
        states = [run_start(self.target, self.problem, self.settings, seed).state for seed in seeds]
        return [
            (
                Solution.from_model(self.problem, state.weights, state.factors),
                1 - relative_error(self.target, state),
            )
            for state in sorted(states, key=lambda state: state.cost)
        ]

    def core_consistency(self, solution: Solution) -> float:
        """Return a solution's core consistency, in percent."""
        return core_consistency(self.target, self.problem, solution)
