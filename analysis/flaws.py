"""Flaws of a whole table that would pass for a steady plant, or hide a tag."""

import warnings

import numpy as np
import pandas as pd

from ..common.errors import shown
from ..historian.table import RUN, spans, tag_names
from .detectors.readings import zigzags

_FROZEN_ROWS = 20


def with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Make a tag of each column that is mostly numbers, as pandas leaves one with `Bad Input`."""
    mended = {}
    for name in (name for name, kind in table.dtypes.items() if kind.kind == "O" and name != RUN):
        cells = table[name]
        numbers = pd.to_numeric(cells.astype(object), errors="coerce").astype(float)
        words = cells[cells.notna() & numbers.isna()]
        if numbers.count() > len(words):
            mended[name] = numbers
            if len(words):
                warnings.warn(
                    f"{name}: text such as {shown(words.iloc[0])} is read as missing, "
                    f"in {len(words):,} of {len(cells):,} rows",
                    stacklevel=4,
                )
    return table.assign(**mended) if mended else table


def standstills(table: pd.DataFrame) -> np.ndarray:
    """Mark where every tag repeats itself for long, in data that is noisy elsewhere, and warn."""
    values = table[tag_names(table)].to_numpy(float, na_value=np.nan)
    is_still = ~((values[1:] > values[:-1]) | (values[1:] < values[:-1])).any(axis=1)
    is_still &= (values[1:] == values[:-1]).any(axis=1)
    firsts, stops = spans(np.append(False, is_still))
    frozen = np.zeros(len(values), bool)
    for first, stop in zip(firsts, stops, strict=True):
        frozen[first:stop] = stop - first >= _FROZEN_ROWS
    if not frozen.any():
        return frozen
    rest = values[~frozen]
    if len(rest) < _FROZEN_ROWS or 2 * sum(map(zigzags, rest.T)) <= rest.shape[1]:
        return np.zeros_like(frozen)
    longest = np.argmax(stops - firsts)
    warnings.warn(
        f"every tag stands still in {frozen.sum():,} rows, as from {table.index[firsts[longest]]} "
        f"to {table.index[stops[longest] - 1]}; the historian seems frozen there, so they do not "
        "count as steady",
        stacklevel=3,
    )
    return frozen
