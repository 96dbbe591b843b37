"""A table's index as the horizontal axis of a figure, whether it holds dates, times or numbers."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from ..historian.table import breaks


def is_axis(index: pd.Index) -> bool:
    return index.dtype.kind in "mMfiu" and index.is_monotonic_increasing


def places_of(index: pd.Index) -> np.ndarray:
    if not is_axis(index):
        return np.arange(1, len(index) + 1)
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy()
    return (
        index.to_numpy() / np.timedelta64(1, "h") if index.dtype.kind == "m" else index.to_numpy()
    )


def gaps_in(table: pd.DataFrame) -> np.ndarray:
    """The rows before which a line is lifted. Very many are uneven stamps, not gaps."""
    gaps = np.flatnonzero(breaks(table))[1:] if is_axis(table.index) else np.empty(0, int)
    return gaps if 10 * len(gaps) < len(table) else gaps[:0]


def label_places(axes: Any, index: pd.Index, named: bool = True) -> None:
    kind = index.dtype.kind if is_axis(index) else ""
    if kind == "M":
        locator = AutoDateLocator()
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    elif kind in ("", "i", "u"):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if named:
        names = {"M": "Time", "m": "Time, h", "": "Sample, in order"}
        axes.set_xlabel(names.get(kind, "Sample"))
