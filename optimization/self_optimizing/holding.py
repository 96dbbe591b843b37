"""The loop that holds a variable at its setpoint in the running plant."""

from dataclasses import dataclass

import numpy as np

from ...scenarios import Readings
from ..controller import Move
from .expressions import evaluate, names_in
from .fitting import Variable
from .problem import SteadyProblem
from .settings import CONSTANT

VALUE = "variable"
"""The column of the log."""


@dataclass(frozen=True)
class Tuning:
    """`period` and `integral_time` are in s, and `largest_move` is in the input's unit."""

    period: float
    integral_time: float
    largest_move: float


@dataclass(frozen=True)
class Holder:
    """Integral action from the input as it stands, so that a bound winds nothing up."""

    problem: SteadyProblem
    name: str
    variable: Variable
    tuning: Tuning

    def __call__(self, readings: Readings) -> Move:
        problem, variable, tuning = self.problem, self.variable, self.tuning
        now = readings.inputs[problem.input]
        value = now if self.name == CONSTANT else self._measured(readings)
        if not np.isfinite(value):
            return Move(failure="a reading is missing, or the variable is not a finite number")
        move = (variable.setpoint - value) / variable.gain * tuning.period / tuning.integral_time
        wanted = np.clip(now + move, problem.low, problem.high)
        allowed = np.clip(wanted, now - tuning.largest_move, now + tuning.largest_move)
        return Move(problem.moves(allowed), notes={VALUE: value})

    def _measured(self, readings: Readings) -> float:
        """From the median of each tag's last three samples, which a spike does not move."""
        names = names_in(self.variable.expression)
        medians = readings.past(names, 3).median()
        # A lab's tag has no sample in most rows, and its last result stands.
        latest = {
            name: medians[name] if medians.notna()[name] else readings[name] for name in names
        }
        with np.errstate(all="ignore"):
            return float(evaluate(self.variable.expression, latest))
