"""Reading a problem: from equations in text, a plant, or a function."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...common.documents import Document, Layers
from ...common.errors import InputError, shown
from ...common.files import PathLike
from ...common.quantities import quantity, split
from ...historian.table import matching
from ...hybrid.patterns.parameters import continuous, limits_of
from ...scenarios.scenario import checked_seed
from ...simulator import Plant, load_plant
from ...simulator.plants import default_design, find_design
from ..goals import Goals
from .expressions import Expression, evaluate, is_name, parse
from .problem import Model, SteadyProblem
from .settings import ProblemFile, SearchEntry

LIBRARY = Path(__file__).with_name("library")
Source = PathLike | Mapping[str, Any]
OWN_NAMES = ("found", "linear", "null_space", "single", "constant", "optimum")


def read_problem(
    source: Source,
    *,
    model: Model | None = None,
    seed: int | None = None,
    beside: Path | None = None,
    plant: Plant | None = None,
    goals: Goals | None = None,
) -> SteadyProblem:
    """A `plant` and `goals` take the place of the file's. Raises an InputError with the faults."""
    name, document = Document.open("problem", source, LIBRARY, beside)
    reader = _Reader(Layers(document, ProblemFile, 1, "problem", LIBRARY))
    reader.stop_at_faults()
    reader.read_plant(model, plant)
    for key in ("input", "disturbances", "measurements"):
        if not reader[key]:
            reader.layers.find(key)[0].complain((key,), "this key is required")
    reader.stop_at_faults()
    free, disturbances = reader.ranges("input"), reader.ranges("disturbances")
    follow = reader.follow(free)
    reader.stop_at_faults()
    centre = {name: sum(each) / 2 for name, each in (free | disturbances).items()}
    centre |= {name: evaluate(each, centre) for name, each in follow.items()}
    model, names = reader.model(model, centre)
    measurements = reader.measurements(names)
    cost, unit, goals = reader.objective(names, goals)
    reader.stop_at_faults()
    noise, compare = reader.noise(measurements), reader.compare(measurements)
    reader.stop_at_faults()
    [(moved, (low, high))] = free.items()
    return SteadyProblem(
        *(name, reader["description"] or "", model, moved, low, high, follow, disturbances),
        *(measurements, noise, cost, reader["unit"] or unit, goals.limits, compare),
        count=reader["conditions"] or 50,
        fresh_count=reader["fresh_conditions"] or 200,
        grid=reader["grid"] or (9 if reader.plant else 33),
        search=reader["search"] or SearchEntry.model_validate({}),
        seed=checked_seed(seed, reader["seed"] or 0),
    )


@dataclass
class _Reader:
    layers: Layers
    plant: Plant | None = None
    taken: set[str] = field(default_factory=set)

    def __getitem__(self, key: str) -> Any:
        return self.layers.find(key)[1]

    def checking(self, key: str, *within: str | int) -> Any:
        return self.layers.find(key)[0].checking(key, *within)

    def stop_at_faults(self) -> None:
        if self.layers.problems:
            raise InputError(*self.layers.problems)

    def read_plant(self, model: Model | None, plant: Plant | None) -> None:
        name = self["plant"]
        with self.checking("equations" if self["equations"] else "plant"):
            if plant and name != plant.name:
                raise InputError(f"the control file needs a problem with `plant: {plant.name}`")
            if sum(map(bool, (name, self["equations"], model))) != 1:
                raise InputError("give one model: `plant`, `equations`, or in Python a function")
            if name:
                default_design(name)
                with self.checking("design"):
                    document, design = self.layers.find("design")
                    self.plant = plant or load_plant(
                        name, find_design(name, design, document.folder)
                    )
        for key in () if name else ("design", "economics"):
            with self.checking(key):
                if self[key]:
                    raise InputError("this key goes with `plant`")

    def claim(self, name: str) -> None:
        if not is_name(name):
            raise InputError(f"{shown(name)} cannot stand in arithmetic; use a name such as T_in")
        if name in self.taken:
            raise InputError(f"{name} is defined twice")
        self.taken.add(name)

    def ranges(self, key: str) -> dict[str, tuple[float, float]]:
        ranges = {}
        for name, given in self[key].items():
            with self.checking(key, name):
                self.claim(name)
                if self.plant:
                    low, high = limits_of(continuous(self.plant, name), given)
                else:
                    low, high = map(_number, given)
                if not low < high:
                    raise InputError(
                        f"the lowest value, {low:g}, must be below the highest, {high:g}"
                    )
                ranges[name] = low, high
        return ranges

    def follow(self, free: Mapping[str, tuple[float, float]]) -> dict[str, Expression]:
        follow = {}
        for name, text in (self["follow"] or {}).items():
            with self.checking("follow", name):
                self.claim(name)
                follow[name] = parse(str(text), self["input"])
                for moved, ends in free.items() if self.plant else ():
                    for end in ends:
                        value = float(evaluate(follow[name], {moved: end}))
                        continuous(self.plant, name).checked(value, value)  # pyright: ignore
        return follow

    def model(self, model: Model | None, centre: Mapping[str, float]) -> tuple[Model, list[str]]:
        """The model, and the names of all that it takes and gives."""
        if self.plant:
            return self.plant.steady, [*self.plant.tags, *self.plant.inputs]
        if model:
            if not isinstance(results := model(centre), Mapping):
                raise InputError(f"the model must give results by name, but gave {shown(results)}")
            return model, [*centre, *results]
        names, equations = list(centre), {}
        for name, text in self["equations"].items():
            with self.checking("equations", name):
                self.claim(name)
                equations[name] = parse(str(text), names)
            names.append(name)
        return partial(_in_turn, equations), names

    def measurements(self, names: Collection[str]) -> list[str]:
        with self.checking("measurements"):
            chosen = matching(self["measurements"], self.plant.tags if self.plant else names)
            if odd := [name for name in chosen if not is_name(name)]:
                self.claim(odd[0])
            if len(chosen) > 20:
                raise InputError(f"these are {len(chosen)} measurements; choose at most 20")
            return chosen
        return []

    def objective(self, names: Collection[str], goals: Goals | None) -> tuple[Any, str, Goals]:
        """The cost, its unit, and the goals."""
        keys = ("cost", "profit", "economics")
        if goals is None:
            document = self.layers.find(*keys)[0]
            given = [key for key in keys if document.data.get(key)]
            if len(given) != 1:
                document.complain(tuple(given[:1]), "give one of `cost`, `profit` and `economics`")
                return 0.0, "", Goals()
            with document.checking(key := given[0]):
                if self.plant is None or key != "economics":
                    value = parse(document.data[key], names)
                    return value if key == "cost" else ("negative", value), "", Goals()
                from ..rto.economics import read_economics

                goals = read_economics(document.data[key], self.plant, document.folder).goals
        goals = goals or Goals()
        cost: Expression = 0.0
        for tag, price in goals.prices.items():
            cost = ("-", cost, ("*", float(price), tag))
        return cost, f"{goals.currency}/h", goals

    def noise(self, measurements: list[str]) -> np.ndarray:
        noise = np.zeros((2, len(measurements)))
        for pattern, amount in (self["noise"] or {}).items():
            with self.checking("noise", pattern):
                number, unit = split(amount)
                if number < 0:
                    raise InputError(f"{shown(amount)} is negative")
                for name in matching(pattern, measurements):
                    if unit == "%":
                        sizes = 0, number / 100
                    elif self.plant:
                        sizes = quantity(amount, self.plant.tags[name].unit, difference=True), 0
                    else:
                        sizes = _number(amount), 0
                    noise[:, measurements.index(name)] = sizes
        return noise

    def compare(self, measurements: list[str]) -> Any:
        for name, entry in (self["compare"] or {}).items():
            with self.checking("compare", name):
                if name in OWN_NAMES:
                    raise InputError(f"choose another name: the report has its own {name}")
                parse(entry.expression, measurements)
        return self["compare"] or {}


def _number(given: float | str) -> float:
    number, unit = split(given)
    if unit:
        raise InputError(f"expected a plain number, not {shown(given)}: only a plant has units")
    return number


def _in_turn(equations: Mapping[str, Expression], given: Mapping[str, float]) -> dict[str, float]:
    values = dict(given)
    with np.errstate(all="ignore"):
        for name, expression in equations.items():
            values[name] = evaluate(expression, values)
    return values
