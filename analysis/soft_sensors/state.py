"""All that a fitted sensor knows at one moment, and its move to the next."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ...common.documents import Schema
from ...common.errors import InputError
from ..lagging import lag_means
from .adapting import MEMORY, walk
from .forms import Blanks, Matrix, Model, Vector
from .intervals import Intervals
from .recipe import MOST_LABS, Recipe
from .screening import LabScreen, filled
from .training import Training


class Waiting(Schema):
    """The latest rows, whose lab values are not yet reported. `labs` has those already given."""

    inputs: Matrix
    labs: Blanks
    estimates: Blanks
    spreads: Vector


@dataclass(frozen=True)
class Estimates:
    """`table` has the columns predicted, low, high and last_lab."""

    table: np.ndarray
    fits: list[tuple[int, Model]]


class State(Schema):
    """`recent` has the readings that the lags reach, and `last_labs` the last two as reported.

    `inputs` and `levels` are those of the lab values that a bias or a new fit can need.
    """

    recipe: Recipe
    model: Model
    due: int = Field(ge=1)
    screen: LabScreen
    largest: Vector
    recent: Matrix
    inputs: Matrix
    levels: Vector
    last_labs: Vector
    waiting: Waiting
    intervals: Intervals | None

    @classmethod
    def of(cls, data: Training, recipe: Recipe, intervals: Intervals | None) -> "State":
        """At the end of the training data. Its last results are used only once they are due."""
        x, levels = data.table(recipe)
        count, length = data.reported, len(data.values)
        model, due = data.fit(recipe, x[:count], levels[:count])
        rows = np.arange(length - recipe.wait, length)
        known = np.searchsorted(data.rows + recipe.wait, rows, side="right")
        labs = np.full(recipe.wait, np.nan)
        labs[data.rows[count:] - rows[0]] = data.labs[count:]
        columns = [data.position[tag] for tag in recipe.tags]
        start = max(np.flatnonzero(data.broken)[-1], length - recipe.lags - 1)
        kept = slice(max(count - _kept_labs(recipe), 0), count)
        waiting = Waiting(
            inputs=recipe.with_labs(data.process(recipe, rows), levels, known),
            labs=labs,
            estimates=np.full(recipe.wait, np.nan),
            spreads=np.ones(recipe.wait),
        )
        return cls(
            recipe=recipe,
            model=model,
            due=due,
            screen=data.screen(recipe.log),
            largest=data.largest[columns],
            recent=data.values[start:, columns],
            inputs=x[kept],
            levels=levels[kept],
            last_labs=data.labs[count - 2 : count],
            waiting=waiting,
            intervals=intervals,
        )

    def advance(
        self, values: np.ndarray, broken: np.ndarray, sampled: np.ndarray
    ) -> tuple["State", Estimates]:
        """Go through more rows. `sampled` has each lab value in the row of its sample."""
        recipe, waiting, count = self.recipe, self.waiting, len(values)
        readings = np.vstack([self.recent, filled(values, self.recent[-1], self.largest)])
        broken = np.concatenate([np.arange(len(self.recent)) == 0, broken])
        process = lag_means(readings, broken, recipe.lags, len(self.recent) + np.arange(count))

        # With the waiting rows in front, the lab value at place n is reported in new row n.
        queue = np.append(waiting.labs, sampled)
        arrived = np.flatnonzero(~np.isnan(queue[:count]))
        reported = np.append(self.last_labs, queue[arrived])
        heard = np.searchsorted(arrived, np.arange(count), side="right")
        used, known = (arrived, heard) if recipe.adapt else (arrived[:0], 0 * heard)
        levels = np.append(self.levels, self.screen.screened(queue[used], self.last_labs))
        before = len(self.levels)
        rows = recipe.with_labs(process, levels, before + known)
        queued = np.vstack([waiting.inputs, rows])
        inputs = np.vstack([self.inputs, queued[used]])
        start, gains = (self.model, self.due), [recipe.bias_gain]
        walked = walk(recipe, start, (inputs, levels), rows, before + known, before, gains)

        (estimates,), intervals = walked.estimates, self.intervals
        spreads = intervals.spreads(rows) if intervals else np.ones(count)
        made, scales = np.append(waiting.estimates, estimates), np.append(waiting.spreads, spreads)
        half = np.nan
        if intervals:
            scores = (self.screen.level(queue[used]) - made[used]) / scales[used]
            half, intervals = spreads * intervals.widths(scores, known), intervals.after(scores)
        ends = self.screen.value(np.column_stack([estimates, estimates - half, estimates + half]))

        kept = -_kept_labs(recipe)
        changes = {
            "model": walked.model,
            "due": walked.due,
            "recent": readings[max(np.flatnonzero(broken)[-1], len(readings) - recipe.lags - 1) :],
            "inputs": inputs[kept:],
            "levels": levels[kept:],
            "last_labs": reported[-2:],
            "intervals": intervals,
            "waiting": Waiting(
                inputs=queued[count:],
                labs=queue[count:],
                estimates=made[count:],
                spreads=scales[count:],
            ),
        }
        table = np.column_stack([ends, reported[1 + heard]])
        return self.model_copy(update=changes), Estimates(table, walked.fits)

    def told(self, results: np.ndarray) -> "State":
        """With lab values, or NaN, for the first of the waiting rows."""
        labs, given = self.waiting.labs.copy(), np.flatnonzero(np.isfinite(results))
        labs[given] = results[given]
        return self.model_copy(update={"waiting": self.waiting.model_copy(update={"labs": labs})})

    def check(self) -> None:
        """That the parts of a file fit together."""
        recipe, waiting = self.recipe, self.waiting
        shapes = {
            "largest": (self.largest, (len(recipe.tags),)),
            "recent": (self.recent, (max(len(self.recent), 1), len(recipe.tags))),
            "inputs": (self.inputs, (max(len(self.levels), 1), recipe.inputs)),
            "last_labs": (self.last_labs, (2,)),
            "waiting.inputs": (waiting.inputs, (recipe.wait, recipe.inputs)),
            "waiting.labs": (waiting.labs, (recipe.wait,)),
            "waiting.estimates": (waiting.estimates, (recipe.wait,)),
            "waiting.spreads": (waiting.spreads, (recipe.wait,)),
        }
        for name, (array, shape) in shapes.items():
            if array.shape != shape:
                raise InputError(f"{name}: expected {' by '.join(map(str, shape))} numbers")
        if recipe.method == "own" or len(set(recipe.tags)) < len(recipe.tags):
            raise InputError("recipe: expected a method of planttwin's, and each tag once")
        if recipe.method == "bounded" and ({*recipe.tags} != {*recipe.prior} or recipe.lags):
            raise InputError("recipe: a bounded sensor has a prior for each tag, and no lags")
        self.model.check(recipe.inputs)
        if self.intervals and not len(self.intervals.scores):
            raise InputError("intervals: there are no scores")
        if self.intervals and self.intervals.spread:
            self.intervals.spread.check(recipe.inputs)


def _kept_labs(recipe: Recipe) -> int:
    return max(MEMORY, (recipe.window or MOST_LABS) if recipe.refit else 0)
