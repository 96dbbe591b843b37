"""Intervals from the quantiles of the errors that a sensor has really made."""

import numpy as np
from pydantic import Field

from ...common.documents import Schema
from ..scaling import Scaling
from .forms import Model, Vector
from .learners import boosting

_RECENT = 300
_FEWEST_FOR_TREES = 200


class Intervals(Schema):
    """`spread` says where errors are large, and `scores` are the latest errors over that spread.

    The spread is quantile regression by boosting, as in Sharma (2021). By itself that covers less
    than it claims, so the scores' quantiles set its width, as in conformal prediction.
    """

    coverage: float = Field(gt=0, lt=1)
    spread: Model | None
    scores: Vector

    @classmethod
    def of(cls, coverage: float, x: np.ndarray, errors: np.ndarray, seed: int) -> "Intervals":
        """From errors on rows `x` that were not fitted."""
        spread = None
        if len(errors) >= _FEWEST_FOR_TREES and (usual := np.quantile(abs(errors), coverage)):
            scaling, every = Scaling.of(x), 1 + len(errors) // 3000
            form = boosting(
                scaling.apply(x[::every]),
                np.abs(errors[::every]) / usual,
                seed,
                loss="quantile",
                alpha=coverage,
                n_estimators=25,
                max_depth=2,
                min_samples_leaf=len(errors) // every // 10,
            )
            spread = Model(
                low=x.min(axis=0),
                high=x.max(axis=0),
                centre=scaling.centre,
                scale=scaling.scale,
                target_centre=0.0,
                target_scale=1.0,
                form=form,
            )
        blank = cls(coverage=coverage, spread=spread, scores=np.empty(0))
        return blank.after(errors / blank.spreads(x))

    def spreads(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(self.spread.predict(x), 0.2) if self.spread else np.ones(len(x))

    def after(self, scores: np.ndarray) -> "Intervals":
        recent = np.append(self.scores, scores[~np.isnan(scores)])[-_RECENT:]
        return self.model_copy(update={"scores": recent})

    def widths(self, scores: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Half the interval in spreads, for rows that know so many of these new scores."""
        counted = np.append(0, np.cumsum(~np.isnan(scores)))[known]
        sizes = np.abs(np.append(self.scores, scores[~np.isnan(scores)]))
        ends, which = np.unique(len(self.scores) + counted, return_inverse=True)
        widths = np.empty(len(ends))
        for place, end in enumerate(ends):
            recent = sizes[max(end - _RECENT, 0) : end]
            rank = min(int(np.ceil(self.coverage * (len(recent) + 1))), len(recent)) - 1
            widths[place] = np.partition(recent, rank)[rank]
        return widths[which]
