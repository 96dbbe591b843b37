"""Linear fits of standardised data, and the forward selection of tags."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..pls import pls_rotations
from .forms import Form

HUBER = 1.345
"""In standard deviations. It is 95 % as efficient as least squares on normal errors."""
_GROSS = 6.0
_BLOCKS = 5
_PENALTIES = np.geomspace(1e-7, 100, 19)
"""For each row."""
_MOST_COMPONENTS = 20
_WORTHWHILE = 0.99


def blocks(rows: int, count: int = _BLOCKS) -> list[slice]:
    """Stretches of neighbours, which are too alike to test one another."""
    edges = np.linspace(0, rows, min(count, rows) + 1).astype(int)
    return [slice(first, after) for first, after in pairwise(edges)]


def huber_weights(errors: np.ndarray, corner: float) -> np.ndarray:
    limit = corner * max(np.median(np.abs(errors)) / 0.6745, 1e-9)
    return limit / np.maximum(np.abs(errors), limit)


def ridge(z: np.ndarray, y: np.ndarray) -> Form:
    """With the penalty that predicts left-out blocks best, and little weight on gross errors."""
    first = _ridge(z, y, np.ones(len(y)))
    weights = huber_weights(y - first.predict(z), _GROSS)
    return first if weights.min() > 0.5 else _ridge(z, y, weights)


def _ridge(z: np.ndarray, y: np.ndarray, weights: np.ndarray) -> Form:
    centre, level = weights @ z / weights.sum(), weights @ y / weights.sum()
    root = np.sqrt(weights)
    z, y = (z - centre) * root[:, np.newaxis], (y - level) * root
    # Every fit lies in the span of the rows, which is the smaller space if inputs are many.
    basis = np.linalg.qr(z.T)[0] if z.shape[1] > len(y) else None
    z = z if basis is None else z @ basis

    def path(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
        values, vectors = np.linalg.eigh(gram)
        shrunk = np.maximum(values, 0)[:, np.newaxis] + len(y) * _PENALTIES
        return vectors @ ((moment @ vectors)[:, np.newaxis] / shrunk)

    gram, moment, misses = z.T @ z, z.T @ y, np.zeros(len(_PENALTIES))
    for block in blocks(len(y)):
        # Without the block, the rest has a mean of its own.
        held, count = z[block], len(y) - len(y[block])
        shift, rise = -held.sum(axis=0) / count, -y[block].sum() / count
        slopes = path(
            gram - held.T @ held - count * np.outer(shift, shift),
            moment - held.T @ y[block] - count * shift * rise,
        )
        misses += (((held - shift) @ slopes + rise - y[block, np.newaxis]) ** 2).sum(axis=0)
    slopes = path(gram, moment)[:, np.argmin(misses)]
    slopes = slopes if basis is None else basis @ slopes
    return Form(intercept=float(level - centre @ slopes), slopes=slopes)


def pls(z: np.ndarray, y: np.ndarray) -> Form:
    """With the number of components that predicts left-out blocks best."""
    misses = np.zeros(_MOST_COMPONENTS + 1)
    for block in blocks(len(y)):
        intercepts, slopes = _pls_path(np.delete(z, block, axis=0), np.delete(y, block))
        misses += ((intercepts + z[block] @ slopes - y[block, np.newaxis]) ** 2).sum(axis=0)
    size = int(np.argmax(_WORTHWHILE * misses <= misses.min()))
    intercepts, slopes = _pls_path(z, y)
    return Form(intercept=float(intercepts[size]), slopes=slopes[:, size])


def _pls_path(z: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intercept and a column of slopes for 0 components and each number more."""
    centred = z - z.mean(axis=0)
    rotations = pls_rotations(centred, y - y.mean(), _MOST_COMPONENTS)
    scores = centred @ rotations
    steps = np.zeros((z.shape[1], _MOST_COMPONENTS + 1))
    steps[:, 1 : 1 + scores.shape[1]] = rotations * (y @ scores / (scores**2).sum(axis=0))
    slopes = np.cumsum(steps, axis=1)
    return y.mean() - z.mean(axis=0) @ slopes, slopes


def robust(z: np.ndarray, y: np.ndarray) -> Form:
    """Huber's M-estimator, by reweighted least squares. The scale is the errors' median size."""
    terms, weights = np.column_stack([np.ones(len(y)), z]), np.ones(len(y))
    found = np.zeros(terms.shape[1])
    for _ in range(50):
        root = np.sqrt(weights)
        found = np.linalg.lstsq(terms * root[:, np.newaxis], y * root, rcond=1e-10)[0]
        before, weights = weights, huber_weights(y - terms @ found, HUBER)
        if np.abs(weights - before).max() < 1e-4:
            break
    return Form(intercept=float(found[0]), slopes=found[1:])


def bounded(z: np.ndarray, y: np.ndarray, prior: np.ndarray, bound: float) -> Form:
    """Least squares with each slope within the share `bound` of its prior, and a free intercept.

    After Torgashov et al. (2018). The unknowns are those shares, so a negative or zero prior needs
    no care.
    """
    from scipy.optimize import lsq_linear

    centred = z - z.mean(axis=0)
    levers, rest = centred * prior * bound, y - y.mean() - centred @ prior
    shares = lsq_linear(levers, rest, (-1, 1), "bvls").x if levers.any() else 0.0
    slopes = prior * (1 + bound * shares)
    return Form(intercept=float(y.mean() - z.mean(axis=0) @ slopes), slopes=slopes)


def forward_selection(groups: np.ndarray, y: np.ndarray) -> Iterator[tuple[int, float]]:
    """Give each time the tag that most helps a plane on left-out blocks, and the error with it.

    `groups` is standardised, and indexed by row, term and tag. A tag comes with all its terms.
    """
    rows, terms, tags = groups.shape
    candidates = np.ascontiguousarray(groups.transpose(2, 0, 1))
    chosen, left = np.ones((rows, 1)), list(range(tags))
    while left:
        misses = np.zeros(len(left))
        for block in blocks(rows):
            fitted = np.ones(rows, bool)
            fitted[block] = False
            # What the chosen tags explain is taken out of the target and of every candidate.
            old, new = chosen[fitted], candidates[left]
            penalty = 1e-4 * rows * np.diag(np.arange(chosen.shape[1]) > 0)
            explain = np.linalg.solve(old.T @ old + penalty, old.T)
            rest, new = (
                y - chosen @ (explain @ y[fitted]),
                new - chosen @ (explain @ new[:, fitted]),
            )
            turned = new[:, fitted].transpose(0, 2, 1)
            gram = turned @ new[:, fitted] + 1e-4 * rows * np.eye(terms)
            slopes = np.linalg.solve(gram, (turned @ rest[fitted])[..., np.newaxis])
            misses += (((new[:, block] @ slopes)[..., 0] - rest[block]) ** 2).sum(axis=1)
        best = left.pop(int(np.argmin(misses)))
        chosen = np.hstack([chosen, candidates[best]])
        yield best, float(np.sqrt(misses.min() / rows))
