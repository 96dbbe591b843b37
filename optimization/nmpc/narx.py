"""A NARX network for the simple model's error, trained by back-propagation through time."""

from dataclasses import dataclass, replace

import casadi
import numpy as np
from scipy.optimize import minimize

from ...simulator.variables import Expr

_DECAY = 1e-3
_CHECKED_SHARE = 0.2
_PATIENCE = 100


@dataclass(frozen=True)
class Windows:
    """Stretches of data, each with a past and some steps to predict. The first axis counts them.

    `past` holds the errors up to the start, latest first. `given` has a row of the other inputs of
    the network for each step, and `errors` the error after it.
    """

    past: np.ndarray
    given: np.ndarray
    errors: np.ndarray

    def __getitem__(self, rows: slice | np.ndarray) -> "Windows":
        return Windows(self.past[rows], self.given[rows], self.errors[rows])

    def complete(self) -> "Windows":
        """Those in which nothing is missing."""
        return self[np.isfinite(self.errors).all(axis=(1, 2))]


@dataclass(frozen=True)
class Narx:
    """The next error is the last, plus a plane and a layer of tanh units, held within `bounds`.

    The network sees the last error, the changes between the earlier ones, and the given inputs,
    each less its `centre` and over its `scale`.
    """

    centre: np.ndarray
    scale: np.ndarray
    size: np.ndarray
    """The usual change of each error in a step."""
    bounds: np.ndarray
    """The largest errors in the training data. Equation 10 as a smooth limit is always feasible."""
    hidden: int
    weights: np.ndarray

    def layers(self) -> list[np.ndarray]:
        """Views of `weights`: from the inputs to the units and outputs, their biases, and on."""
        inputs, width = len(self.centre), self.hidden + len(self.size)
        first, biases, second = np.split(self.weights, [inputs * width, (inputs + 1) * width])
        return [first.reshape(inputs, width), biases, second.reshape(self.hidden, len(self.size))]

    def expression(self, past: Expr, given: Expr) -> Expr:
        """The next error, from CasADi columns."""
        first, biases, second = map(casadi.DM, self.layers())
        count, bounds = len(self.size), casadi.DM(self.bounds)
        inputs = casadi.vertcat(past[:count], past[:-count] - past[count:], given)
        sums = first.T @ ((inputs - casadi.DM(self.centre)) / casadi.DM(self.scale)) + biases
        change = sums[self.hidden :] + second.T @ casadi.tanh(sums[: self.hidden])
        return bounds * casadi.tanh((past[:count] + casadi.DM(self.size) * change) / bounds)

    def predict(self, windows: Windows) -> np.ndarray:
        """The errors after each step, each from the network's own earlier ones."""
        return self._forward(windows.past, windows.given)[0]

    def loss(self, windows: Windows) -> tuple[float, np.ndarray]:
        """The one-step and the multi-step mean squared error together, and their gradient."""
        spread = np.sqrt(np.mean(windows.errors**2, axis=(0, 1)))
        loss, gradient = 0.0, np.zeros_like(self.weights)
        for each in (_single_steps(windows), windows):
            predicted, tape = self._forward(each.past, each.given)
            misses = (predicted - each.errors) / spread
            loss += float(np.mean(misses**2))
            gradient += self._backward(2 * misses / spread / misses.size, predicted, tape)
        return loss, gradient

    def _forward(self, past: np.ndarray, given: np.ndarray) -> tuple[np.ndarray, list]:
        (first, biases, second), count = self.layers(), len(self.size)
        errors, tape = [], []
        for step in range(given.shape[1]):
            inputs = (_inputs(past, given[:, step], count) - self.centre) / self.scale
            sums = inputs @ first + biases
            units = np.tanh(sums[:, : self.hidden])
            change = sums[:, self.hidden :] + units @ second
            errors.append(
                self.bounds * np.tanh((past[:, :count] + self.size * change) / self.bounds)
            )
            tape.append((inputs, units, past.shape[1]))
            past = np.hstack([errors[-1], past[:, :-count]])
        return np.stack(errors, axis=1), tape

    def _backward(self, by_error: np.ndarray, errors: np.ndarray, tape: list) -> np.ndarray:
        gradient = replace(self, weights=np.zeros_like(self.weights))
        by_first, by_biases, by_second = gradient.layers()
        (first, _, second), count, width = self.layers(), len(self.size), tape[0][2]
        by_past = np.zeros((len(errors), width))
        for step, (inputs, units, _) in reversed(list(enumerate(tape))):
            by_free = by_error[:, step] + by_past[:, :count]
            by_free = by_free * (1 - (errors[:, step] / self.bounds) ** 2)
            by_change = by_free * self.size
            by_sums = np.hstack([by_change @ second.T * (1 - units**2), by_change])
            by_second += units.T @ by_change
            by_first += inputs.T @ by_sums
            by_biases += by_sums.sum(axis=0)
            by_inputs = by_sums @ first[:width].T / self.scale[:width]
            by_past = np.hstack([by_past[:, count:], np.zeros_like(by_free)])
            by_past[:, :count] += by_free + by_inputs[:, :count]
            by_past[:, :-count] += by_inputs[:, count:]
            by_past[:, count:] -= by_inputs[:, count:]
        return gradient.weights


def untrained(windows: Windows, hidden: int, seed: int) -> Narx:
    """A network that is scaled to these windows, and predicts next to no change."""
    single, count = _single_steps(windows), windows.errors.shape[2]
    inputs = _inputs(single.past, single.given[:, 0], count)
    size = (single.errors[:, 0] - single.past[:, :count]).std(axis=0)
    weights = np.zeros((inputs.shape[1] + 1) * (hidden + count) + hidden * count)
    bounds = 1.5 * np.abs(windows.errors).max(axis=(0, 1))
    spread = inputs.std(axis=0)
    network = Narx(
        inputs.mean(axis=0), np.where(spread > 1e-9, spread, 1), size, bounds, hidden, weights
    )
    random, (first, _, second) = np.random.default_rng(seed), network.layers()
    first[:, :hidden] = random.normal(0, 0.5 / np.sqrt(len(first)), (len(first), hidden))
    second[:] = random.normal(0, 0.1, second.shape)
    return network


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


def _inputs(past: np.ndarray, given: np.ndarray, count: int) -> np.ndarray:
    return np.hstack([past[:, :count], past[:, :-count] - past[:, count:], given])


def _single_steps(windows: Windows) -> Windows:
    """Each step as a window of its own, whose past is the measured errors."""
    (_, steps, count), width = windows.errors.shape, windows.past.shape[1]
    latest_first = np.hstack([windows.errors[:, ::-1].reshape(-1, steps * count), windows.past])
    pasts = [latest_first[:, (steps - step) * count :][:, :width] for step in range(steps)]
    return Windows(
        np.stack(pasts, axis=1).reshape(-1, width),
        windows.given.reshape(-1, 1, windows.given.shape[2]),
        windows.errors.reshape(-1, 1, count),
    )
