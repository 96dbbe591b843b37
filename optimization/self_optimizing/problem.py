"""A steady-state model with one free input, disturbances, measurements and a cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import qmc

from ...common.errors import SolverError, TripError
from ...scenarios.instruments import generator
from ..goals import Limit
from .expressions import Expression, evaluate
from .settings import SearchEntry, VariableEntry

Model = Callable[[Mapping[str, float]], Mapping[str, float]]
"""From the input and the disturbances by name, to the results by name."""

TOLERANCE = 1e-5
"""Of the input's range, in an exact solve."""


class State(NamedTuple):
    readings: np.ndarray
    cost: float
    within_limits: bool


@dataclass(frozen=True)
class SteadyProblem:
    """A condition is a value for each disturbance. `follow` gives inputs that move with the input.

    `noise` has two rows: each sensor's standard deviation in its own unit, and as a share.
    """

    name: str
    description: str
    model: Model
    input: str
    low: float
    high: float
    follow: Mapping[str, Expression]
    disturbances: Mapping[str, tuple[float, float]]
    measurements: Sequence[str]
    noise: np.ndarray
    cost: Expression
    unit: str
    limits: Mapping[str, Limit]
    compare: Mapping[str, VariableEntry]
    count: int
    fresh_count: int
    grid: int
    search: SearchEntry
    seed: int
    _states: dict[tuple[float, ...], State] = field(default_factory=dict, init=False, repr=False)

    def conditions(self, kind: str) -> np.ndarray:
        """A Latin hypercube: `search`, `fresh`, or `edges`, which is crowded towards those.

        The search's conditions begin with the centre, as Nguyen's do.
        """
        low, high = np.transpose(list(self.disturbances.values()))
        sampler = qmc.LatinHypercube(len(low), rng=generator(self.seed, "conditions", kind))
        if kind == "search":
            places = np.vstack([np.full(len(low), 0.5), sampler.random(self.count - 1)])
        else:
            places = sampler.random(self.fresh_count)
        return low + (high - low) * (np.sin(places * np.pi / 2) ** 2 if kind == "edges" else places)

    def sigma(self, readings: np.ndarray) -> np.ndarray:
        return self.noise[0] + self.noise[1] * np.abs(readings)

    def moves(self, value: float) -> dict[str, float]:
        own = {self.input: float(value)}
        return own | {name: float(evaluate(each, own)) for name, each in self.follow.items()}

    def state(self, value: float, condition: np.ndarray) -> State:
        """An exact solve, which is remembered."""
        key = (value, *condition)
        if key not in self._states:
            given = self.moves(value) | dict(
                zip(self.disturbances, condition.tolist(), strict=True)
            )
            try:
                self._states[key] = self._solve(given)
            except (SolverError, TripError) as error:
                place = ", ".join(f"{name} = {each:.6g}" for name, each in given.items())
                raise type(error)(f"at {place}: {error}; narrow the ranges") from None
        return self._states[key]

    def _solve(self, given: Mapping[str, float]) -> State:
        results = {**given, **self.model(given)}
        with np.errstate(all="ignore"):
            cost = evaluate(self.cost, results)
        numbers = np.array([*(results[name] for name in self.measurements), cost], dtype=float)
        if not np.isfinite(numbers).all():
            name = [*self.measurements, "the cost"][np.isfinite(numbers).argmin()]
            raise SolverError(f"{name} is not a finite number")
        within = all(each.low <= results[tag] <= each.high for tag, each in self.limits.items())
        return State(numbers[:-1], float(cost), within)

    def optimum(self, condition: np.ndarray, near: float) -> float:
        """The best input by exact solves, within half a step of the grid from `near`."""

        def cost(value: float) -> float:
            return self.state(value, condition).cost

        width = self.high - self.low
        reach = width / (self.grid - 1) / 2
        bounds = max(near - reach, self.low), min(near + reach, self.high)
        options = {"xatol": TOLERANCE * width}
        found = minimize_scalar(cost, bounds=bounds, method="bounded", options=options)
        return min(float(found.x), near, key=cost)  # pyright: ignore[reportAttributeAccessIssue]
