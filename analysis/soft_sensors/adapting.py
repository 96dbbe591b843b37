"""A model carried forward in time, learning from each lab value once that is reported."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .forms import Model
from .learners import learn
from .recipe import MOST_LABS, Recipe

MEMORY = 60
"""The bias follows this many lab values."""


@dataclass(frozen=True)
class Walk:
    estimates: np.ndarray
    """A row for each bias gain."""
    model: Model
    due: int
    """The lab values that are still needed for the next fit."""
    fits: list[tuple[int, Model]]
    """Each new model, and the first row that it served."""


def fitted(recipe: Recipe, x: np.ndarray, y: np.ndarray) -> tuple[Model, int]:
    """Fit the latest of these lab values. Gives the model, and how many more call for another."""
    first = max(len(y) - (recipe.window or (MOST_LABS if recipe.refit else len(y))), 0)
    x, y = x[first:], y[first:]
    return learn(recipe, x, y - recipe.anchor(x)), recipe.refit_after(len(y))


def estimate(recipe: Recipe, model: Model, x: np.ndarray) -> np.ndarray:
    return model.predict(x) + recipe.anchor(x)


def walk(
    recipe: Recipe,
    start: tuple[Model, int],
    labs: tuple[np.ndarray, np.ndarray],
    rows: np.ndarray,
    known: np.ndarray,
    absorbed: int,
    gains: Sequence[float],
) -> Walk:
    """Estimate each of `rows` from the first `known` of the `labs`, which are inputs and values.

    `start` is the model and its `due` when `absorbed` labs were known. Validation and real use
    both come through here, so neither can see more than the other.
    """
    (model, due), (x, y) = start, labs
    estimates, fits = np.empty((len(gains), len(rows))), []
    first, refit_at = 0, absorbed + due
    while True:
        after = int(np.searchsorted(known, refit_at)) if recipe.refit else len(rows)
        if after > first:
            part = slice(first, after)
            estimates[:, part] = estimate(recipe, model, rows[part])
            if any(gains):
                recent = slice(max(known[first] - MEMORY, 0), known[after - 1])
                errors = y[recent] - estimate(recipe, model, x[recent])
                for row, gain in enumerate(gains):
                    biases = np.convolve(errors, gain * (1 - gain) ** np.arange(MEMORY))
                    estimates[row, part] += biases[known[part] - 1 - recent.start]
        if after == len(rows):
            return Walk(estimates, model, max(refit_at - int(known[-1]), 1), fits)
        first, count = after, int(known[after])
        model, due = fitted(recipe, x[:count], y[:count])
        fits.append((first, model))
        refit_at = count + due
