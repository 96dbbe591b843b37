"""A NARX network for the simple model's error, trained by back-propagation through time."""

from dataclasses import dataclass, replace

import casadi
import numpy as np
from scipy.optimize import minimize

from ...simulator.variables import Expr

_DECAY = 1e-3
_CHECKED_SHARE = 0.2
_PATIENCE = 100
_REACH = 2.0
"""The bounds, over the largest errors in the training data. The limit bends well before them."""


@dataclass(frozen=True)
class Windows:
    """Stretches of data, each with a past and some steps to predict. The first axis counts them.

    `past` holds the errors up to the start, latest first. For each step, `changes` and `levels`
    have a row of the network's other inputs, and `errors` the error after it.
    """

    past: np.ndarray
    changes: np.ndarray
    levels: np.ndarray
    errors: np.ndarray

    def __getitem__(self, rows: slice | np.ndarray) -> "Windows":
        return Windows(*(each[rows] for each in vars(self).values()))

    def complete(self) -> "Windows":
        """Those in which nothing is missing."""
        return self[np.isfinite(self.errors).all(axis=(1, 2))]


@dataclass(frozen=True)
class Narx:
    """The next error is the last, plus a plane and a layer of tanh units, held within `bounds`.

    Both see the earlier errors and the changes. The levels only shift the units, whose value with
    no error and no change is taken off. So at rest the network adds nothing, wherever that is, and
    it cannot leave the controller with an offset.
    """

    scale: np.ndarray
    """Of the errors and changes."""
    centre: np.ndarray
    spread: np.ndarray
    """Of the levels."""
    size: np.ndarray
    """The usual change of each error in a step."""
    bounds: np.ndarray
    """From the training data. As a smooth limit, equation 10 is always feasible."""
    hidden: int
    weights: np.ndarray

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """Of the plane, and of the units' slopes, shifts, biases and output weights."""
        inputs, units, count = len(self.scale), self.hidden, len(self.size)
        return [(inputs, count), (inputs, units), (len(self.centre), units), (1, units), (units, count)]

    def layers(self) -> list[np.ndarray]:
        """Views of `weights`."""
        parts = np.split(self.weights, np.cumsum(np.prod(self.shapes, axis=1))[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, self.shapes, strict=True)]

    def expression(self, past: Expr, changes: Expr, levels: Expr) -> Expr:
        """The next error, from CasADi columns."""
        plane, slopes, shifts, biases, outputs = (casadi.DM(each.T) for each in self.layers())
        count, bounds = len(self.size), casadi.DM(self.bounds)
        inputs = casadi.vertcat(past[:count], past[:-count] - past[count:], changes)
        inputs = inputs / casadi.DM(self.scale)
        rest = shifts @ ((levels - casadi.DM(self.centre)) / casadi.DM(self.spread)) + biases
        units = casadi.tanh(slopes @ inputs + rest) - casadi.tanh(rest)
        change = casadi.DM(self.size) * (plane @ inputs + outputs @ units)
        return bounds * casadi.tanh((past[:count] + change) / bounds)

    def predict(self, windows: Windows) -> np.ndarray:
        """The errors after each step, each from the network's own earlier ones."""
        return self._forward(windows)[0]

    def loss(self, windows: Windows) -> tuple[float, np.ndarray]:
        """The one-step and the multi-step mean squared error together, and their gradient."""
        usual = np.sqrt(np.mean(windows.errors**2, axis=(0, 1)))
        loss, gradient = 0.0, np.zeros_like(self.weights)
        for each in (_single_steps(windows), windows):
            predicted, tape = self._forward(each)
            misses = (predicted - each.errors) / usual
            loss += float(np.mean(misses**2))
            gradient += self._backward(2 * misses / usual / misses.size, tape, each.past.shape[1])
        return loss, gradient

    def _forward(self, windows: Windows) -> tuple[np.ndarray, list]:
        plane, slopes, shifts, biases, outputs = self.layers()
        past, count, tape = windows.past, len(self.size), []
        for step in range(windows.changes.shape[1]):
            inputs = _inputs(past, windows.changes[:, step], count) / self.scale
            levels = (windows.levels[:, step] - self.centre) / self.spread
            rest = levels @ shifts + biases
            units, resting = np.tanh(inputs @ slopes + rest), np.tanh(rest)
            change = self.size * (inputs @ plane + (units - resting) @ outputs)
            error = self.bounds * np.tanh((past[:, :count] + change) / self.bounds)
            tape.append((inputs, levels, units, resting, error))
            past = np.hstack([error, past[:, :-count]])
        return np.stack([each[-1] for each in tape], axis=1), tape

    def _backward(self, by_error: np.ndarray, tape: list, width: int) -> np.ndarray:
        """A name that starts with `by_` is the loss's derivative by that quantity."""
        gradient = replace(self, weights=np.zeros_like(self.weights))
        by_plane, by_slopes, by_shifts, by_biases, by_outputs = gradient.layers()
        (plane, slopes, _, _, outputs), count = self.layers(), len(self.size)
        by_past = np.zeros((len(by_error), width))
        for step, (inputs, levels, units, resting, error) in reversed(list(enumerate(tape))):
            by_sum = (by_error[:, step] + by_past[:, :count]) * (1 - (error / self.bounds) ** 2)
            by_change = by_sum * self.size
            by_units = by_change @ outputs.T
            by_drive = by_units * (1 - units**2)
            by_rest = by_drive - by_units * (1 - resting**2)
            by_plane += inputs.T @ by_change
            by_slopes += inputs.T @ by_drive
            by_shifts += levels.T @ by_rest
            by_biases += by_rest.sum(axis=0)
            by_outputs += (units - resting).T @ by_change
            by_inputs = by_change @ plane[:width].T + by_drive @ slopes[:width].T
            by_inputs /= self.scale[:width]
            by_past = np.hstack([by_past[:, count:], np.zeros_like(by_sum)])
            by_past[:, :count] += by_sum + by_inputs[:, :count]
            by_past[:, :-count] += by_inputs[:, count:]
            by_past[:, count:] -= by_inputs[:, count:]
        return gradient.weights


def untrained(windows: Windows, hidden: int, seed: int) -> Narx:
    """A network that is scaled to these windows, and predicts next to no change."""
    single, count = _single_steps(windows), windows.errors.shape[2]
    inputs, levels = _inputs(single.past, single.changes[:, 0], count), single.levels[:, 0]
    scale, spread, size = (
        np.where((deviation := each.std(axis=0)) > 1e-9, deviation, 1)
        for each in (inputs, levels, single.errors[:, 0] - single.past[:, :count])
    )
    bounds = _REACH * np.abs(windows.errors).max(axis=(0, 1))
    network = Narx(scale, levels.mean(axis=0), spread, size, bounds, hidden, np.empty(0))
    sizes = (0, 0.5 / np.sqrt(len(scale)), 0.5 / np.sqrt(len(spread)), 0.5, 0.1)
    random = np.random.default_rng(seed)
    layers = [random.normal(0, *each).ravel() for each in zip(sizes, network.shapes, strict=True)]
    return replace(network, weights=np.concatenate(layers))


def train(windows: Windows, hidden: int, iterations: int, seed: int) -> Narx:
    """By L-BFGS. The last fifth of the windows chooses the iteration that is kept."""
    cut = round((1 - _CHECKED_SHARE) * len(windows.past))
    network = untrained(windows, hidden, seed)
    fitted, checked = windows[:cut], windows[cut:]
    tried: list[tuple[float, np.ndarray]] = []

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        loss, gradient = replace(network, weights=weights).loss(fitted)
        return loss + _DECAY * weights @ weights, gradient + 2 * _DECAY * weights

    def check(weights: np.ndarray) -> None:
        tried.append((replace(network, weights=weights).loss(checked)[0], weights.copy()))
        if len(tried) - np.argmin([loss for loss, _ in tried]) > _PATIENCE:
            raise StopIteration

    check(network.weights)
    options = {"maxiter": iterations, "maxcor": 30}
    minimize(cost, network.weights, jac=True, method="L-BFGS-B", callback=check, options=options)
    return replace(network, weights=min(tried, key=lambda each: each[0])[1])


def _inputs(past: np.ndarray, changes: np.ndarray, count: int) -> np.ndarray:
    return np.hstack([past[:, :count], past[:, :-count] - past[:, count:], changes])


def _single_steps(windows: Windows) -> Windows:
    """Each step as a window of its own, whose past is the measured errors."""
    (_, steps, count), width = windows.errors.shape, windows.past.shape[1]
    latest_first = np.hstack([windows.errors[:, ::-1].reshape(-1, steps * count), windows.past])
    pasts = [latest_first[:, (steps - step) * count :][:, :width] for step in range(steps)]
    others = (windows.changes, windows.levels, windows.errors)
    return Windows(
        np.stack(pasts, axis=1).reshape(-1, width),
        *(each.reshape(-1, 1, each.shape[2]) for each in others),
    )
