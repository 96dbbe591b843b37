"""A fitted monitor."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...common.errors import InputError, counted, listed
from ...common.files import PathLike
from ..scaling import Scaling
from ..tables import Source, as_table, changed_units, check_period, readings
from .alarms import PERSISTENCE, check_count
from .observations import Layout
from .projection import Projection
from .results import Monitoring
from .storing import Facts, read_parts, write_parts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Monitor:
    """What `fit_monitor` and `load_monitor` give."""

    def __init__(
        self,
        layout: Layout,
        scaling: Scaling,
        output_scaling: Scaling,
        projection: Projection,
        facts: Facts,
    ) -> None:
        self._layout, self._scaling, self._output_scaling = layout, scaling, output_scaling
        self._projection, self._facts = projection, facts
        self.tags, self.outputs = list(layout.tags), list(layout.outputs)
        self.components = len(projection.score_variances)
        self.limits = {"t2": facts.t2_limit, "spe": facts.spe_limit}
        self.notes = list(facts.notes)

    def __repr__(self) -> str:
        return f"<Monitor: {self}>"

    def __str__(self) -> str:
        layout = self._layout
        kind = ("batch-wise " if layout.batch else "") + ("PLS" if self.outputs else "PCA")
        past = f" and {counted(layout.lags, 'lag')}" if layout.lags else ""
        sizes = counted(len(self.tags), "tag"), counted(self.components, "component")
        return f"{kind} of {sizes[0]}{past}, with {sizes[1]}"

    @property
    def _score_names(self) -> list[str]:
        return [f"score_{n + 1}" for n in range(self.components)]

    @property
    def loadings(self) -> pd.DataFrame:
        """A row for each variable: `tag`, `tag[-1]` for a lag, or `tag[1]` in a batch."""
        variables = pd.Index(self._layout.variables, name="variable")
        return pd.DataFrame(self._projection.loadings, variables, self._score_names)

    @property
    def explained(self) -> pd.DataFrame:
        """The share of the variance of the tags, and of any outputs, in each component."""
        model = self._projection
        parts = model.score_variances * (model.loadings**2).sum(axis=0)
        shares = {"tags": parts / (parts.sum() + model.residual_variances.sum())}
        if self.outputs:
            shares["outputs"] = model.score_variances * (model.output_loadings**2).mean(axis=0)
        return pd.DataFrame(shares, pd.RangeIndex(1, self.components + 1, name="component"))

    @property
    def importance(self) -> pd.Series:
        """Each tag's VIP, largest first: the root mean square over its lags or batch samples."""
        squares = self._projection.vip()[None] ** 2
        means = self._layout.by_tag(squares)[0] / np.bincount(self._layout.owners)
        vip = pd.Series(np.sqrt(means), pd.Index(self.tags, name="tag"), name="vip")
        return vip.sort_values(ascending=False)

    @property
    def variable_importance(self) -> pd.Series:
        """The VIP of each row of `loadings`, so of each lag or batch sample by itself."""
        return pd.Series(self._projection.vip(), self.loadings.index, name="vip")

    def apply(self, historian: Source, *, persistence: int | None = None) -> Monitoring:
        """Judge each sample from its past alone, or each batch as a whole.

        An alarm needs `persistence` samples in a row over a limit. By default that is 3 more than
        the lags, since one spike stays in a lagged row for as long as the lags reach.
        """
        layout, model = self._layout, self._projection
        if persistence is None:
            persistence = 1 if layout.batch else PERSISTENCE + layout.lags
        check_count("persistence", persistence, 1)
        if layout.batch and persistence > 1:
            raise InputError("persistence: each batch is judged by itself")
        table = as_table(historian)
        notes, parts = self._check(table), []
        for rows in layout.rows(table):
            scores, residuals = model.split(self._scaling.apply(rows))
            blind = ~layout.can_judge(rows)
            scores[blind] = residuals[blind] = np.nan
            parts.append(
                (scores, layout.by_tag(model.t2_parts(scores)), layout.by_tag(residuals**2))
            )
        scores, t2, spe = (np.concatenate(each) for each in zip(*parts, strict=True))
        blind = int(np.isnan(scores[:, 0]).sum())
        if blind == len(scores):
            raise InputError("no row has readings of half of the monitor's tags")
        if blind:
            notes.append(f"not judged, for lack of half of their readings: {counted(blind, 'row')}")
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return Monitoring(self, table, scores, t2, spe, int(persistence), notes)

    def _check(self, table: pd.DataFrame) -> list[str]:
        """Refuse data that the monitor cannot judge, and note what it judges less well."""
        facts, notes = self._facts, []
        absent = [tag for tag in self.tags if tag not in table or not table[tag].count()]
        if len(absent) > len(self.tags) / 2:
            raise InputError(
                f"the historian lacks {len(absent)} of the monitor's {len(self.tags)} tags: "
                + listed(absent)
            )
        if absent:
            notes.append(f"absent, so estimated from the other tags: {listed(absent)}")
        if self._layout.lags:
            check_period(table, facts.period, "the monitor's lags")
        if changed := changed_units(table, facts.units):
            notes.append(f"not in the units of the normal data: {listed(changed)}")
        if moved := [
            tag
            for tag, value in facts.constants.items()
            if (np.abs(readings(table, [tag]) - value) > 1e-6 * abs(value)).any()
        ]:
            notes.append(f"constant in the normal data and not watched, but moved: {listed(moved)}")
        return notes

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write the monitor as JSON. An existing file needs `force`."""
        scalings = self._scaling, self._output_scaling
        write_parts((self._layout, *scalings, self._projection, self._facts), path, force)

    def plot(self) -> "Figure":
        """The variance explained, and the most important tags."""
        from .figures import model_figure

        return model_figure(self)


def load_monitor(path: PathLike) -> Monitor:
    """Read a file that `Monitor.save` wrote."""
    return Monitor(*read_parts(path))
