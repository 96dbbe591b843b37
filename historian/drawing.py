"""Readings against a table's index, whether that holds dates, times or numbers."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator

from ..common.plotting import BLUE, lifted
from .table import breaks, spans

_MOST_DRAWN = 4000
"""A longer trend is drawn by the lowest and highest reading in each of half as many parts."""


def is_axis(index: pd.Index) -> bool:
    return index.dtype.kind in "mMfiu" and index.is_monotonic_increasing


def places_of(index: pd.Index, ordered: bool = False) -> np.ndarray:
    """Dates are by their own clock. Rows that are out of order are counted, unless `ordered`."""
    if not (ordered or is_axis(index)):
        return np.arange(1.0, len(index) + 1)
    if isinstance(index, pd.DatetimeIndex):
        return np.asarray(date2num(index.tz_localize(None).to_numpy()))
    if index.dtype.kind == "m":
        return index.to_numpy() / np.timedelta64(1, "h")
    return index.to_numpy(float)


def gaps_in(table: pd.DataFrame) -> np.ndarray:
    """The rows before which a line is lifted. Very many are uneven stamps, not gaps."""
    gaps = np.flatnonzero(breaks(table))[1:] if is_axis(table.index) else np.empty(0, int)
    return gaps if 10 * len(gaps) < len(table) else gaps[:0]


class DateFormatter(ConciseDateFormatter):
    """The date in the corner is that of the first tick. The last may be the next day's midnight."""

    def format_ticks(self, values: Any) -> list[str]:
        return super().format_ticks(values[::-1])[::-1]


def label_places(axes: Any, index: pd.Index, named: bool = True) -> None:
    kind = index.dtype.kind if is_axis(index) else ""
    if kind == "M":
        locator = AutoDateLocator()
        axes.xaxis.set(major_locator=locator, major_formatter=DateFormatter(locator))
    elif kind in ("", "i", "u"):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if named:
        zone = getattr(index, "tz", None)
        clock = "Time" if zone is None else f"Time, {zone}"
        names = {
            "M": clock,
            "m": "Time, h",
            "f": "Time, in the file's unit",
            "": "Sample, in order",
        }
        axes.set_xlabel(names.get(kind, "Sample"))


def draw_readings(axes: Any, places: np.ndarray, values: np.ndarray, **style: Any) -> None:
    """A line that is lifted at gaps, or dots if the readings are few, as a lab's are."""
    read = np.isfinite(values)
    if not read.any():
        axes.text(0.5, 0.5, "no readings", transform=axes.transAxes, ha="center")
        return
    sparse = read.sum() < min(len(values) / 2, _MOST_DRAWN / 10) or read.sum() == 1
    places, values = places[read], values[read]
    if len(values) > _MOST_DRAWN:
        groups = pd.Series(values).groupby(
            np.arange(len(values)) * (_MOST_DRAWN // 2) // len(values)
        )
        rows = np.union1d(groups.idxmin(), groups.idxmax())
    else:
        rows = np.arange(len(values))
    steps = np.diff(places)
    pieces = np.cumsum([0, *(steps > 3 * np.quantile(steps, 0.9) if len(steps) else [])])[rows]
    places, values, alone = places[rows], values[rows], np.bincount(pieces)[pieces] == 1
    style = {"color": BLUE, "label": "Reading", "lw": 0.7} | style
    line = lifted(places, values, np.flatnonzero(np.diff(pieces)) + 1)
    axes.plot(*line, "o" if sparse else "-", markersize=3.5, zorder=2 + sparse, **style)
    if alone.any() and not sparse:
        axes.plot(places[alone], values[alone], ".", color=style["color"], markersize=2)


def bars_of(places: np.ndarray, marked: np.ndarray) -> list[tuple[float, float]]:
    """The start and the length of each stretch of marked rows."""
    firsts, stops = spans(marked)
    step = np.median(np.diff(places)) if len(places) > 1 else 1
    return list(zip(places[firsts], places[stops - 1] - places[firsts] + step, strict=True))


def shade(
    axes: Any, places: np.ndarray, marked: np.ndarray, height: float = 1, **style: Any
) -> None:
    """Behind the marked rows, up to this share of the axes' height."""
    limits, across = axes.get_ylim(), axes.get_xaxis_transform()
    axes.broken_barh(bars_of(places, marked), (0, height), transform=across, linewidth=0, **style)
    axes.set_ylim(limits)
