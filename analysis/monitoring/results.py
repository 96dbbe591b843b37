"""What a monitor makes of a historian."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...common.errors import InputError, unknown
from ...common.results import Result
from ...historian.table import RUN
from .alarms import alarm_state, run_starts, stretches

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .model import Monitor

TOP = 3
"""Tags named for each episode."""


class Monitoring(Result):
    """What `Monitor.apply` and `monitor` give. Tables have a row for each sample or batch.

    `statistics` has `t2`, `spe`, `flagged` (over either limit) and `alarm` (persistently so).
    """

    def __init__(
        self,
        monitor: "Monitor",
        table: pd.DataFrame,
        scores: np.ndarray,
        t2_parts: np.ndarray,
        spe_parts: np.ndarray,
        persistence: int,
        notes: list[str],
    ) -> None:
        self.monitor, self.persistence, self.notes = monitor, persistence, notes
        self._table, self._parts = table, {"t2": t2_parts, "spe": spe_parts}
        self._limits = dict(monitor.limits)
        self._is_batch = monitor._layout.batch is not None
        self._starts = np.ones(len(scores), bool) if self._is_batch else run_starts(table)
        index = monitor._layout.index(table)
        t2, spe = t2_parts.sum(axis=1), spe_parts.sum(axis=1)
        flagged = (t2 > self._limits["t2"]) | (spe > self._limits["spe"])
        alarm = alarm_state(flagged, self._starts, persistence)
        self.scores = pd.DataFrame(scores, index, monitor._score_names)
        self.statistics = pd.DataFrame(
            {"t2": t2, "spe": spe, "flagged": flagged, "alarm": alarm}, index
        )
        if RUN in table.columns and not self._is_batch:
            self.statistics.insert(0, RUN, table[RUN].to_numpy())
        self._spans = [
            (first - persistence + 1, first + int(np.flatnonzero(flagged[first : last + 1])[-1]))
            for first, last in stretches(alarm, self._starts)
        ]

    def __repr__(self) -> str:
        return f"<Monitoring of {len(self.statistics):,} rows; alarm episodes: {len(self._spans)}>"

    def to_pandas(self) -> pd.DataFrame:
        """The statistics and the scores side by side."""
        return pd.concat([self.statistics, self.scores], axis=1)

    @property
    def predictions(self) -> pd.DataFrame:
        """The outputs of a PLS model, in their own units."""
        scaled = self.scores.to_numpy() @ self.monitor._projection.output_loadings.T
        values = self.monitor._output_scaling.undo(scaled)
        return pd.DataFrame(values, self.scores.index, self.monitor.outputs)

    def contributions(self, statistic: str) -> pd.DataFrame:
        """Each tag's part of "t2" or "spe". A row adds up to that statistic."""
        if statistic not in self._parts:
            raise InputError(unknown("statistic", statistic, self._parts))
        return pd.DataFrame(self._parts[statistic], self.scores.index, self.monitor.tags)

    @cached_property
    def _shares(self) -> pd.DataFrame:
        """Each tag's part of T2/limit + SPE/limit, as a mean over an episode's flagged rows."""
        flagged = self.statistics["flagged"].to_numpy()
        shares = np.empty((len(self._spans), len(self.monitor.tags)))
        for episode, (first, last) in enumerate(self._spans):
            rows = first + np.flatnonzero(flagged[first : last + 1])
            parts = np.sum([self._parts[k][rows] / limit for k, limit in self._limits.items()], 0)
            shares[episode] = (parts / parts.sum(axis=1, keepdims=True)).mean(axis=0)
        numbers = pd.RangeIndex(1, len(shares) + 1, name="episode")
        return pd.DataFrame(shares, numbers, self.monitor.tags)

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """Each alarm's first and last flagged row, its peaks over the limits, and its top tags."""
        first, last = np.array(self._spans, int).reshape(-1, 2).T
        index, shares = self.statistics.index, self._shares.to_numpy()
        columns: dict[str, object] = {}
        if RUN in self.statistics.columns:
            columns[RUN] = self.statistics[RUN].to_numpy()[first]
        if self._is_batch:
            columns["batch"] = index[first]
        else:
            columns |= {
                "start": index[first],
                "raised": index[first + self.persistence - 1],
                "end": index[last],
                "samples": last - first + 1,
            }
        for name, limit in self._limits.items():
            ratios = self.statistics[name].to_numpy() / limit
            columns[f"{name}_ratio"] = [np.nanmax(ratios[a : b + 1]) for a, b in self._spans]
        for place, tags in enumerate(np.argsort(-shares, axis=1).T[:TOP], start=1):
            columns[f"tag_{place}"] = np.array(self.monitor.tags)[tags]
            columns[f"share_{place}"] = shares[np.arange(len(shares)), tags]
        return pd.DataFrame(columns, self._shares.index)

    @cached_property
    def _worst_first(self) -> list[int]:
        """The episodes, by how far and for how long they are over a limit."""
        ratios = self.statistics[list(self._limits)] / list(self._limits.values())
        excess = np.log(ratios.max(axis=1).clip(lower=1).fillna(1).to_numpy())
        totals = np.array([excess[first : last + 1].sum() for first, last in self._spans])
        return (np.argsort(-totals, kind="stable") + 1).tolist()

    def plot(self, episode: int | None = None) -> "Figure":
        """The control charts; or, for one episode, the tags behind it and their trends."""
        from . import figures

        if episode is None:
            return figures.control_charts(self)
        if episode not in self.episodes.index:
            raise InputError(f"there is no episode {episode}; there are {len(self._spans)}")
        return figures.diagnosis(self, episode)

    def _caption(self) -> str:
        return repr(self).strip("<>")
