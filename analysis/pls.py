"""Partial least squares of one response."""

import numpy as np


def pls_rotations(z: np.ndarray, y: np.ndarray, most: int) -> np.ndarray:
    """A column for each component, which turns the standardised inputs `z` into its scores.

    For one response NIPALS needs no iteration. It is written out because the inner folds take
    dozens of fits, and scikit-learn's checks would cost many times the arithmetic.
    """
    rest = z.copy()
    turn, rotations = np.eye(rest.shape[1]), np.empty((rest.shape[1], 0))
    for _ in range(min(most, *rest.shape)):
        weights = y @ rest
        if (length := np.linalg.norm(weights)) < 1e-13 * len(y):
            break
        weights /= length
        scores = rest @ weights
        if scores @ scores < 1e-14 * len(y):
            break
        loadings = scores @ rest / (scores @ scores)
        rotations = np.column_stack([rotations, turn @ weights])
        turn -= np.outer(rotations[:, -1], loadings)
        rest -= np.outer(scores, loadings)
        y = y - scores * (scores @ y) / (scores @ scores)
    return rotations
