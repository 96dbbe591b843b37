"""What a controller or an optimiser is asked for: setpoints, limits and prices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Target:
    """A tag's setpoint. With `log`, as suits an impurity, its error is the log of the ratio."""

    setpoint: float
    log: bool = False
    scale: float = 1.0
    """The error that counts as 1."""


@dataclass(frozen=True)
class Limit:
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Goals:
    """By tag, in the tags' own units. A price is per hour and per unit; a cost is negative."""

    track: Mapping[str, Target] = field(default_factory=dict)
    limits: Mapping[str, Limit] = field(default_factory=dict)
    prices: Mapping[str, float] = field(default_factory=dict)
    currency: str = "$"

    def profit(self, tags: Any) -> Any:
        """Per hour, from anything that gives a number or a column for each priced tag."""
        return sum(price * tags[tag] for tag, price in self.prices.items())
