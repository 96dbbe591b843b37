"""Choosing what the user left open, by forward-chaining validation."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError
from .adapting import walk
from .recipe import FEWEST_LABS, LINEAR, WINDOWED, Recipe
from .training import Training

_FOLDS, _FIRST_SHARE = 3, 0.4
_GAINS = (0.0, 0.1, 0.3, 0.6, 1.0)
_LAGS, _LAB_LAGS = (0, 2, 6, 12, 48, 192), (1, 4, 8)
_WIDTHS, _BOUNDS = (1, 2, 3, 5, 10, 20, 40), (0.1, 0.2, 0.3, 0.5, 0.8)
"""Torgashov's q, in lab values for each tag, and his v."""
_MANY_TAGS, _MOST_INPUTS = 20, 300
_WORTHWHILE = 0.98
"""A more involved sensor must bring the error down to this share."""
AS_MANY_AS_HELP = 0


@dataclass(frozen=True)
class Trial:
    """`select` is None for all tags. `errors` are of the validated lab values' levels."""

    recipe: Recipe
    select: int | None
    rmse: float
    errors: np.ndarray


class Search:
    """Tries recipes on the later lab values, each estimated from what was reported before it.

    `given` names the keys of the first recipe that the user has fixed.
    """

    def __init__(
        self, data: Training, first: Recipe, select: int | None, given: Collection[str]
    ) -> None:
        if first.method in WINDOWED and first.refit and "window" not in given:
            first = first.but(window=data.reported)
        self._data, self._first, self._select, self._given = data, first, select, given
        start = max(round(_FIRST_SHARE * data.reported), np.searchsorted(data.known, FEWEST_LABS))
        self.validated = np.arange(start, data.reported)
        self.trials: dict[str, Trial] = {}

    def best(self, must_validate: bool) -> Trial:
        """Goes through the choices in turn, and keeps each change that is worthwhile."""
        best = Trial(self._first, self._select, np.inf, np.empty(0))
        is_settled = not self._is_open("bias_gain") and not any(s(best) for s in self._stages())
        if is_settled and not must_validate:
            return best
        if len(self.validated) < _FOLDS:
            raise InputError(
                f"too few lab values to validate a sensor: after the first {FEWEST_LABS} are "
                f"reported, only {len(self.validated)} more are sampled and reported"
            )
        many = len(self._first.tags) > _MANY_TAGS and self._is_open("select")
        first: dict[str, Any] = {"select": AS_MANY_AS_HELP} if many else {}
        # A stack takes too long to try on every set of inputs, so its ridge chooses those.
        first |= {"method": "ridge"} if self._first.method == "stack" else {}
        best = self._tried(best, first)
        for stage in self._stages():
            if stage == self._methods:
                best = self._tried(best, {"method": self._first.method})
            trials = [self._tried(best, changes) for changes in stage(best)]
            margin = 1 if best.recipe.method in WINDOWED else _WORTHWHILE
            for trial in trials:
                best = trial if trial.rmse < margin * best.rmse else best
        return best

    def table(self, chosen: Trial) -> pd.DataFrame:
        """Every trial, best first, and holding the last lab value."""
        keys = ("method", "lags", "lab_lags", "log", "self_train", "refit", "window", "bias_gain")
        rows = [
            {key: getattr(trial.recipe, key) for key in keys}
            | {"bound": trial.recipe.bound if trial.recipe.method == "bounded" else None}
            | {"tags": len(trial.recipe.tags), "rmse": trial.rmse, "chosen": trial is chosen}
            for trial in self.trials.values()
        ]
        if rows:
            held = self._data.labs[self._data.known[self.validated] - 1]
            rows.append({"method": "last_lab", "rmse": self._rmse(held), "chosen": False})
        table = pd.DataFrame(rows, columns=["method", "tags", *keys[1:], "bound", "rmse", "chosen"])
        whole = dict.fromkeys(["tags", "lags", "lab_lags", "window"], "Int64")
        truths = dict.fromkeys(["log", "self_train", "refit"], "boolean")
        table = table.astype(whole | truths | {"bound": float})
        return table.sort_values("rmse", kind="stable", ignore_index=True)

    def _stages(self) -> list[Any]:
        return [
            self._inputs,
            self._logarithm,
            self._selection,
            self._methods,
            self._ensembles,
            self._adaptation,
        ]

    def _is_open(self, key: str) -> bool:
        return key not in self._given

    def _options(self, **options: Iterable[Any]) -> list[dict[str, Any]]:
        """Every combination of those options that are open."""
        free = {key: values for key, values in options.items() if self._is_open(key)}
        combinations = product(*free.values()) if free else ()
        return [dict(zip(free, values, strict=True)) for values in combinations]

    def _inputs(self, _: Trial) -> list[dict[str, Any]]:
        labs = self._data.reported
        lags = [lag for lag in _LAGS if lag <= len(self._data.values) / 20]
        # A far past pays only if the lab is slower than the process is sampled.
        spacing = max(np.median(np.diff(self._data.rows)), self._first.wait)
        lags = [lag for lag in lags if lag <= max(48, 8 * spacing)]
        lab_lags = [0, *(count for count in _LAB_LAGS if 25 * count <= labs)]
        return self._options(lab_lags=lab_lags, lags=lags)

    def _logarithm(self, _: Trial) -> list[dict[str, Any]]:
        labs = self._data.labs[: self._data.reported]
        low, high = np.quantile(labs, [0.05, 0.95])
        return self._options(log=[True]) if labs.min() > 0 and high > 2 * low else []

    def _selection(self, best: Trial) -> list[dict[str, Any]]:
        inputs = best.recipe.but(tags=self._first.tags).inputs
        if len(self._first.tags) < 3 or (best.select is not None and inputs > _MOST_INPUTS):
            return []
        return self._options(select=[AS_MANY_AS_HELP if best.select is None else None])

    def _methods(self, _: Trial) -> list[dict[str, Any]]:
        return self._options(method=["pls", "boosting", "neural"])

    def _ensembles(self, best: Trial) -> list[dict[str, Any]]:
        """These are slow, so they are tried only where they stand a chance."""
        trees = [each.rmse for each in self.trials.values() if each.recipe.method == "boosting"]
        close = min(trees, default=np.inf) < 1.1 * best.rmse
        changes = self._options(method=["forest", "stack"]) if close else []
        if 10 * len(self._data.rows) <= len(self._data.values) and self._is_open("self_train"):
            needs = {"self_train": True, "lab_lags": 0, "refit": False, "window": None}
            if all(self._is_open(k) or getattr(best.recipe, k) == v for k, v in needs.items()):
                changes += [needs | method for method in self._options(method=["boosting"]) or [{}]]
        return changes

    def _adaptation(self, best: Trial) -> list[dict[str, Any]]:
        recipe, labs = best.recipe, self._data.reported
        if recipe.method in WINDOWED:
            # With free slopes, a window needs more lab values than tags.
            widths = [width * len(recipe.tags) for width in _WIDTHS[recipe.method == "robust" :]]
            windows = [width for width in widths if FEWEST_LABS <= width < labs] + [labs]
        else:
            windows = [None, *(labs // share for share in (2, 5) if labs // share >= 30)]
        options: dict[str, Any] = {"bound": _BOUNDS} if recipe.method == "bounded" else {}
        options |= {"window": windows} if recipe.refit and recipe.method in LINEAR else {}
        return self._options(**options)

    def _gains(self, recipe: Recipe) -> tuple[float, ...]:
        return _GAINS if self._is_open("bias_gain") else (recipe.bias_gain,)

    def _tried(self, base: Trial, changes: dict[str, Any]) -> Trial:
        changes = dict(changes)
        select = changes.pop("select", base.select)
        recipe = base.recipe.but(tags=self._first.tags, bias_gain=self._first.bias_gain, **changes)
        key = f"{recipe!r} {select}"
        if key not in self.trials:
            self.trials[key] = self._validated(recipe, select)
        return self.trials[key]

    def _validated(self, recipe: Recipe, select: int | None) -> Trial:
        data, gains, parts = self._data, self._gains(recipe), []
        edges = np.linspace(self.validated[0], data.reported, _FOLDS + 1).astype(int)
        for first, after in pairwise(edges):
            count = int(data.known[first])
            if select is not None:
                recipe = recipe.but(tags=data.selected(recipe, count, select))
            x, y = data.table(recipe)
            # The folds refit a slow method about as often as it would itself.
            pace = recipe.but(refit=recipe.refit and recipe.method in LINEAR)
            start = data.fit(recipe, x[:count], y[:count])
            rows = slice(first, after)
            parts.append(walk(pace, start, (x, y), x[rows], data.known[rows], count, gains))
        levels, screen = np.hstack([part.estimates for part in parts]), data.screen(recipe.log)
        errors = [self._rmse(screen.value(row)) for row in levels]
        best = int(np.argmin(np.array(errors) * np.where(gains, 1, _WORTHWHILE)))
        misses = screen.level(data.labs[self.validated]) - levels[best]
        return Trial(recipe.but(bias_gain=gains[best]), select, errors[best], misses)

    def _rmse(self, estimates: np.ndarray) -> float:
        """Of logarithms, if the user asked for those."""
        screen = self._data.screen(self._first.log)
        with np.errstate(over="ignore", invalid="ignore"):
            misses = screen.level(self._data.labs[self.validated]) - screen.level(estimates)
            return float(np.nan_to_num(np.sqrt(np.mean(misses**2)), nan=np.inf, posinf=np.inf))
