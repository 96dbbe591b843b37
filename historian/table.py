"""The columns and rows of a historian."""

from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from ..common.errors import InputError, shown, unknown

TIME = "time"
RUN = "run"


def matching(patterns: str | Iterable[str], names: Collection[str]) -> list[str]:
    """The names that fit any of these patterns, in which `*` stands for any text."""
    chosen: dict[str, None] = {}
    problems = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        found = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
        if not found:
            wild = "*" in pattern
            problems.append(
                f"no tag fits {shown(pattern)}" if wild else unknown("tag", pattern, names)
            )
        chosen |= dict.fromkeys(found)
    if problems:
        raise InputError(*problems)
    return list(chosen)


def tag_names(historian: pd.DataFrame, patterns: str | Sequence[str] | None = None) -> list[str]:
    """The columns that hold numbers, or those of them that fit `patterns`."""
    names = [
        name
        for name, kind in zip(historian.columns, historian.dtypes, strict=True)
        if name != RUN and kind.kind in "fiu"
    ]
    return names if patterns is None else matching(patterns, names)


def seconds(historian: pd.DataFrame) -> np.ndarray:
    """Each row's time from the first. An index of plain numbers is taken as it is."""
    index = historian.index
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        times = index.to_numpy(f"{index.dtype.kind}8[{index.unit}]")
        return (times - times[0]) / np.timedelta64(1, "s")
    return np.asarray(index, dtype=float) - float(np.asarray(index)[0])


def breaks(historian: pd.DataFrame, longest: float | None = None) -> np.ndarray:
    """Mark the rows that do not follow on from the one before: a new run, or a gap in time.

    A gap is a step of more than `longest`, which is by default one and a half usual steps.
    """
    steps = np.diff(seconds(historian))
    broken = (
        (steps > (longest or 1.5 * np.median(steps))) | (steps <= 0) if len(steps) else steps > 0
    )
    if RUN in historian.columns:
        runs = historian[RUN].to_numpy()
        broken |= runs[1:] != runs[:-1]
    return np.concatenate([[True], broken])
