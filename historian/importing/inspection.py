"""An account of how a file was read, and of what is suspect in it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...common.results import Result
from ..table import RUN, tag_names
from ..trends import chosen_tags, plot_historian
from . import findings
from .options import Reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Inspection(Result):
    """What `inspect_historian` gives."""

    def __init__(self, historian: pd.DataFrame, reading: Reading) -> None:
        self.historian = historian
        self.tags: list[str] = tag_names(historian)
        self.decisions: Mapping[str, str] = dict(reading.decisions)
        found = (
            *reading.warnings,
            *findings.irregularity(historian),
            *findings.gaps(historian),
            *findings.still_tags(historian, self.tags),
        )
        self.warnings: list[str] = list(dict.fromkeys(found))
        self._reading = reading

    def __repr__(self) -> str:
        sizes = f"{len(self.historian):,} rows of {len(self.tags)} tags"
        return f"<Inspection of {self._reading.label}: {sizes}, {len(self.warnings)} warnings>"

    def to_pandas(self) -> pd.DataFrame:
        """A row for each tag. `bad` counts status text, bad quality and sentinels."""
        units, rows = self.historian.attrs["units"], []
        for tag, values in zip(self.tags, self.historian[self.tags].to_numpy().T, strict=True):
            known = values[np.isfinite(values)]
            sizes = (known.min(), np.median(known), known.max()) if known.size else [np.nan] * 3
            bad = sum(self._reading.statuses.get(tag, {}).values())
            counts = len(known), len(values) - len(known), bad
            rows.append(
                (units.get(tag, ""), *counts, *sizes, self._reading.descriptions.get(tag, ""))
            )
        columns = ["unit", "readings", "missing", "bad", "min", "median", "max", "description"]
        return pd.DataFrame(rows, pd.Index(self.tags, name="tag"), columns)

    def to_dict(self) -> dict[str, Any]:
        """What `planttwin inspect --json` prints. Elapsed times are in seconds."""
        historian, table = self.historian, self.to_pandas()
        kind = {"M": "dates", "m": "elapsed"}.get(historian.index.dtype.kind, "numbers")
        return {
            "rows": len(historian),
            "tags": self.tags,
            "start": _plain(historian.index.min()),
            "end": _plain(historian.index.max()),
            "time": kind,
            "step": findings.usual_step(findings.steps_of(historian)),
            "runs": int(historian[RUN].nunique()) if RUN in historian.columns else 1,
            "text_columns": [n for n in historian.columns if n != RUN and n not in table.index],
            "units": dict(historian.attrs["units"]),
            "descriptions": self._reading.descriptions,
            "missing": dict(zip(self.tags, table["missing"].tolist(), strict=True)),
            "statuses": {tag: dict(found) for tag, found in self._reading.statuses.items()},
            "decisions": dict(self.decisions),
            "warnings": self.warnings,
        }

    def plot(self, tags: str | Sequence[str] | None = None) -> "Figure":
        """Trends of these tags or of the first twelve, with any frozen stretch shaded."""
        from ...common.plotting import ORANGE
        from ..drawing import places_of

        historian = self.historian
        names, figure = chosen_tags(historian, tags), plot_historian(historian, tags)
        for name, axes in zip(names, figure.axes, strict=True):
            if rows := findings.frozen_rows(historian[name].to_numpy()):
                ends = places_of(historian.index)[list(rows)]
                axes.axvspan(*ends, color=ORANGE, alpha=0.25, linewidth=0)
                axes.set_title("shaded: frozen", loc="right", fontsize=9, color=ORANGE)
        if len(names) < len(self.tags):
            figure.suptitle(f"{len(names)} of {len(self.tags)} tags", fontsize=10)
        return figure

    def _caption(self) -> str:
        return repr(self).strip("<>")


def _plain(time: Any) -> str | float:
    if isinstance(time, pd.Timestamp):
        return time.isoformat()
    return time.total_seconds() if isinstance(time, pd.Timedelta) else np.asarray(time).item()
