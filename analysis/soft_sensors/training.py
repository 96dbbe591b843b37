"""The training data of a sensor, as it stood at any moment."""

from functools import cached_property
from itertools import islice

import numpy as np

from ..lagging import lag_means
from ..scaling import Scaling
from .adapting import fitted
from .forms import Model
from .learners import learn
from .planes import forward_selection
from .recipe import FEWEST_LABS, Recipe
from .screening import LabScreen, filled, usual_readings

MOST_TRAINING_LABS = 20_000
_MOST_SELECTED = 8
_ROWS_TO_SELECT, _UNLABELLED = 1500, 1500


class Training:
    """Lab values are numbered in time order. `values` has NaN for a missing reading."""

    def __init__(
        self, tags: list[str], values: np.ndarray, broken: np.ndarray, y: np.ndarray, wait: int
    ) -> None:
        self.tags, self.broken = tags, broken
        first, self.largest = usual_readings(values)
        self.values = filled(values, first, self.largest)
        self.rows = np.flatnonzero(~np.isnan(y))[-MOST_TRAINING_LABS:]
        self.labs = y[self.rows]
        self.known = np.searchsorted(self.rows + wait, self.rows, side="right")
        """How many lab values had been reported when each was sampled."""
        self.reported = int(np.searchsorted(self.rows + wait, len(y)))
        """By the last row."""
        self._rankings: dict[tuple[object, ...], list[tuple[int, float]]] = {}

    @cached_property
    def position(self) -> dict[str, int]:
        return {tag: column for column, tag in enumerate(self.tags)}

    def screen(self, log: bool) -> LabScreen:
        return LabScreen.of(self.labs[: self.reported], log)

    def levels(self, log: bool) -> np.ndarray:
        return self.screen(log).screened(self.labs, np.repeat(np.median(self.labs[:3]), 2))

    def process(self, recipe: Recipe, rows: np.ndarray) -> np.ndarray:
        values = self.values[:, [self.position[tag] for tag in recipe.tags]]
        return lag_means(values, self.broken, recipe.lags, rows)

    def table(self, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
        """The inputs at each lab value's row, and its level."""
        levels = self.levels(recipe.log)
        return recipe.with_labs(self.process(recipe, self.rows), levels, self.known), levels

    def fit(self, recipe: Recipe, x: np.ndarray, y: np.ndarray) -> tuple[Model, int]:
        """Fit the first rows of a `table`."""
        if recipe.self_train:
            return self._self_trained(recipe, x, y), 1
        # Until the first result has come, there is no last lab value to go by.
        first = min(int(np.searchsorted(self.known, 1)), len(y) - FEWEST_LABS)
        first = max(first, 0) if recipe.lab_lags else 0
        return fitted(recipe, x[first:], y[first:])

    def _self_trained(self, recipe: Recipe, x: np.ndarray, y: np.ndarray) -> Model:
        """Label the rows between the lab values, and fit to those too.

        A model learns next to nothing from its own estimates. So the labels come from a ridge fit
        and this method together, and are pulled onto the lab values before and after them.
        """
        labelled = self.rows[: len(y)]
        between = np.setdiff1d(
            np.linspace(labelled[0], labelled[-1], _UNLABELLED).round(), labelled
        )
        rows = self.process(recipe, between.astype(int))
        ridge = recipe.but(method="ridge")
        ridge._regressor = None
        teachers = learn(ridge, x, y), learn(recipe, x, y)
        at_labs, labels = (sum(each.predict(part) for each in teachers) / 2 for part in (x, rows))
        labels += np.interp(between, labelled, y - at_labs)
        order = np.argsort(np.concatenate([labelled, between]))
        return learn(recipe, np.vstack([x, rows])[order], np.append(y, labels)[order])

    def selected(self, recipe: Recipe, count: int, select: int) -> list[str]:
        """The best `select` tags by the first `count` lab values; with 0, as many as help."""
        key = (
            count,
            select,
            recipe.log,
            recipe.lags,
            recipe.lab_lags > 0,
            recipe.method == "neural",
        )
        if key not in self._rankings:
            ranked = forward_selection(*self._groups(recipe, count))
            self._rankings[key] = list(islice(ranked, select or _MOST_SELECTED))
        columns, errors = zip(*self._rankings[key], strict=True)
        # Among many tags some help by chance, so each must bring more than chance would.
        needed = 1.02 * (1 + np.log(len(self.tags)) / count)
        size = select or 1 + int(np.argmin(np.array(errors) * needed ** np.arange(len(errors))))
        return [self.tags[column] for column in columns[:size]]

    def _groups(self, recipe: Recipe, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Each tag's recent mean and, if the labs are many, its older mean and its square."""
        labs = np.unique(np.linspace(0, count - 1, _ROWS_TO_SELECT).astype(int))
        x = lag_means(self.values, self.broken, recipe.lags, self.rows[labs])
        x = x.reshape(len(labs), -1, len(self.tags))
        many = len(labs) >= 200
        parts = np.array_split(x, min(x.shape[1], 2 if many else 1), axis=1)
        terms = [_standard(part.mean(axis=1)) for part in parts]
        terms += [_standard(terms[0] ** 2)] if many and recipe.method == "neural" else []
        levels = self.levels(recipe.log)
        y = levels[labs] - (levels[np.maximum(self.known[labs] - 1, 0)] if recipe.lab_lags else 0)
        return np.stack(terms, axis=1), y


def _standard(values: np.ndarray) -> np.ndarray:
    return np.clip(Scaling.of(values).apply(values), -5, 5)
