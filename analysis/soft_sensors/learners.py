"""Each method's way from rows of inputs to a model."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import PrivateAttr

from ..scaling import Scaling
from . import planes
from .forms import Form, Model, Network, Trees
from .recipe import WINDOWED, Recipe

_MOST_ROWS = {"forest": 3000, "boosting": 3000, "stack": 3000, "neural": 6000}
"""More are thinned out evenly."""
_MARGIN = 1.5
"""An input is believed up to this many times its usual range beyond that range."""
_TREES, _HIDDEN = 60, (16, 16)


def learn(recipe: Recipe, x: np.ndarray, y: np.ndarray) -> Model:
    """Fit the recipe's method to these rows."""
    if len(y) > (most := _MOST_ROWS.get(recipe.method, len(y))):
        kept = np.linspace(0, len(y) - 1, most).astype(int)
        x, y = x[kept], y[kept]
    if recipe.method in WINDOWED:
        # These are fitted to a few rows at a time, and are meant to reach beyond them.
        low, high = np.full((2, x.shape[1]), [[-1e300], [1e300]])
    else:
        low, high = np.quantile(x, [0.005, 0.995], axis=0)
        low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        x = np.clip(x, low, high)
    inputs, target = Scaling.of(x), Scaling.of(y[:, np.newaxis])
    z, level = inputs.apply(x), (y - target.centre) / target.scale
    if recipe.method == "bounded":
        prior = np.array([recipe.prior[tag] for tag in recipe.tags]) * inputs.scale / target.scale
        form = planes.bounded(z, level, prior, recipe.bound)
    elif recipe._regressor is not None:
        form = Foreign.of(recipe._regressor, x, y, inputs, target)
    else:
        form = _LEARNERS[recipe.method](z, level, recipe.seed)
    return Model(
        low=low,
        high=high,
        centre=inputs.centre,
        scale=inputs.scale,
        target_centre=float(target.centre[0]),
        target_scale=float(target.scale[0]),
        form=form,
    )


class Foreign(Form):
    """A user's own regressor, which sees the inputs in their own units. It cannot be saved."""

    _parts: tuple[Any, Scaling, Scaling] = PrivateAttr()

    @classmethod
    def of(
        cls, regressor: Any, x: np.ndarray, y: np.ndarray, inputs: Scaling, target: Scaling
    ) -> "Foreign":
        from sklearn.base import clone

        form = cls(intercept=0.0, slopes=np.zeros(x.shape[1]))
        copy: Any = clone(regressor)
        form._parts = copy.fit(x, y), inputs, target
        return form

    def predict(self, z: np.ndarray) -> np.ndarray:
        fitted, inputs, target = self._parts
        return target.apply(np.ravel(fitted.predict(inputs.undo(z)))) if len(z) else z[:, 0]


def forest(z: np.ndarray, y: np.ndarray, seed: int) -> Form:
    from sklearn.ensemble import RandomForestRegressor

    tried: Any = min(z.shape[1], max(5, round(2 * z.shape[1] ** 0.5)))
    fitted = RandomForestRegressor(_TREES, max_features=tried, random_state=seed).fit(z, y)
    trees = Trees.of(fitted.estimators_, 1 / _TREES)
    return Form(intercept=0.0, slopes=np.zeros(z.shape[1]), trees=[trees])


def boosting(z: np.ndarray, y: np.ndarray, seed: int, **settings: Any) -> Form:
    from sklearn.ensemble import GradientBoostingRegressor

    settings = {"n_estimators": 120, "min_samples_leaf": min(5, 1 + len(y) // 20)} | settings
    tried = min(z.shape[1], max(5, round(z.shape[1] ** 0.5)))
    fitted: Any = GradientBoostingRegressor(
        subsample=0.7, max_features=tried, random_state=seed, **settings
    ).fit(z, y)
    trees = Trees.of(fitted.estimators_, fitted.learning_rate)
    start = float(fitted.init_.predict(z[:1])[0])
    return Form(intercept=start, slopes=np.zeros(z.shape[1]), trees=[trees])


def neural(z: np.ndarray, y: np.ndarray, seed: int) -> Form:
    """A network for what a plane leaves. Far from the data it levels off, and the plane goes on."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    plane = planes.ridge(z, y)
    rest = y - plane.predict(z)
    size = max(float(rest.std()), 1e-12)
    fitted: Any = MLPRegressor(
        hidden_layer_sizes=_HIDDEN,
        activation="tanh",
        solver="lbfgs",
        alpha=5.0,
        max_iter=200,
        random_state=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Stopping early is meant.
        fitted.fit(z, rest / size)
    network = Network(
        weights=[*fitted.coefs_[:-1], size * fitted.coefs_[-1]],
        biases=[*fitted.intercepts_[:-1], size * fitted.intercepts_[-1]],
    )
    return plane.model_copy(update={"networks": [network]})


def stack(z: np.ndarray, y: np.ndarray, seed: int) -> Form:
    """Ridge, forest and boosting, with the weights that predict left-out blocks best.

    The weights are not negative (Breiman 1996), and add up to 1.
    """
    from scipy.optimize import nnls

    members = [_LEARNERS[name] for name in ("ridge", "forest", "boosting")]
    misses = np.empty((len(y), len(members)))
    for block in planes.blocks(len(y), 3):
        others = np.delete(z, block, axis=0), np.delete(y, block)
        for column, member in enumerate(members):
            misses[block, column] = member(*others, seed).predict(z[block]) - y[block]
    # The best weights with any sum are a multiple of those with a sum of 1.
    weights = nnls(np.vstack([misses, np.ones(len(members))]), np.append(0 * y, 1))[0]
    weights /= weights.sum()
    forms = [(w, member(z, y, seed)) for w, member in zip(weights, members, strict=True) if w]
    return Form(
        intercept=float(sum(weight * form.intercept for weight, form in forms)),
        slopes=np.sum([weight * form.slopes for weight, form in forms], axis=0),
        trees=[trees.times(weight) for weight, form in forms for trees in form.trees],
    )


_LEARNERS: dict[str, Callable[[np.ndarray, np.ndarray, int], Form]] = {
    "ridge": lambda z, y, _: planes.ridge(z, y),
    "pls": lambda z, y, _: planes.pls(z, y),
    "robust": lambda z, y, _: planes.robust(z, y),
    "forest": forest,
    "boosting": boosting,
    "neural": neural,
    "stack": stack,
}
