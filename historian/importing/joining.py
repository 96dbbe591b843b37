"""Putting rows in order, settling repeated times, and joining the parts into one table."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from ...common.errors import counted
from ..table import RUN, TIME
from .layouts import Part, Tables
from .misdating import check_dates
from .options import Reading, option

MOST_CELLS = 500_000_000
_DAY = np.timedelta64(1, "D")


def put_in_order(tables: Tables, reading: Reading) -> None:
    """Afterwards the times of each part rise within each run."""
    tally = {"unsorted": 0, "copies": 0, "conflicts": 0}
    examples: list[str] = []
    for n, part in enumerate(tables.parts):
        if part.times.dtype.kind != "M" and part.runs is None and not _is_ordered(part):
            _follow_restarts(part, tables, reading)
        if _is_ordered(part):
            continue
        if part.times.dtype.kind == "M" and part.runs is None:
            check_dates(part.times, part.lines, reading)
        falls = part.times[1:] < part.times[:-1]
        if falls.sum() > (part.times[1:] > part.times[:-1]).sum():
            part = part.take(np.arange(len(part.times))[::-1])
        order = np.lexsort((part.times,) if part.runs is None else (part.times, part.runs))
        tally["unsorted"] += int(falls.any())
        tables.parts[n] = _without_repeats(part.take(order), tally, examples, reading)
    if tally["unsorted"]:
        reading.decisions["order"] = "sorted by time"
    if tally["copies"]:
        reading.decisions["repeated rows"] = f"{tally['copies']:,} merged, with nothing lost"
    if tally["conflicts"]:
        choice = reading.options.repeats
        reading.decisions["repeated times"] = (
            f"{tally['conflicts']:,}, settled by: {choice or 'last'}"
        )
        if choice is None:
            reading.warn(
                f"{examples[0]}; at {counted(tally['conflicts'], 'such repeat')} the last is kept. "
                f"To choose, give {option('repeats', 'first', 'mean')}"
            )


def _is_ordered(part: Part) -> bool:
    climbs = part.times[1:] > part.times[:-1]
    if part.runs is None:
        return bool(climbs.all())
    steps = np.diff(part.runs)
    return bool(((steps > 0) | ((steps == 0) & climbs)).all())


def _follow_restarts(part: Part, tables: Tables, reading: Reading) -> None:
    """A time of day passes midnight, and elapsed time starts anew with each run."""
    times = part.times
    falls = np.flatnonzero(times[1:] < times[:-1])
    climbs = np.flatnonzero(times[1:] > times[:-1])
    is_clock = times.dtype.kind == "m" and "elapsed time in" not in reading.decisions["time"]
    if is_clock and times.max() <= _DAY:
        steps = np.diff(times) / _DAY
        midnights = (steps < -0.5).astype(int) - (steps > 0.5)
        unwrapped = steps + midnights
        is_steady = (unwrapped >= 0).all() or (unwrapped <= 0).all()
        if midnights.any() and is_steady and np.abs(unwrapped).max() < 0.5:
            days = np.concatenate([[0], np.cumsum(midnights)])
            part.times = times + (days - days.min()) * _DAY
            reading.decisions["midnight"] = "the time of day runs on into the next day"
            return
    if len(tables.parts) > 1 or not 0 < 2 * len(falls) <= len(climbs) or RUN in part.columns:
        return
    if (times[falls + 1] - times.min() <= 0.1 * (times[falls] - times.min())).all():
        runs = np.searchsorted(falls, np.arange(len(times)))
        if np.bincount(runs).min() > 1:
            part.runs, tables.runs = runs, pd.Series(np.arange(len(falls) + 1) + 1, name=RUN)
            reading.warn(
                f"line {part.lines[falls[0] + 1]}: the time starts again, so the rows are read as "
                f"{len(falls) + 1} runs"
            )


def _without_repeats(
    part: Part, tally: dict[str, int], examples: list[str], reading: Reading
) -> Part:
    is_new = np.concatenate([[True], part.times[1:] != part.times[:-1]])
    if part.runs is not None:
        is_new[1:] |= np.diff(part.runs) != 0
    if is_new.all():
        return part
    choice, groups = reading.options.repeats, np.cumsum(is_new) - 1
    sizes = np.bincount(groups)
    if choice == "spread":
        tally["conflicts"] += int((~is_new).sum())
        return _spread(part, is_new, groups, sizes, reading)
    rows = np.flatnonzero(sizes[groups] > 1)
    merged, differs = part.take(np.flatnonzero(is_new)), np.zeros(len(sizes), bool)
    for name, values in part.columns.items():
        found = values[rows]
        is_number = found.dtype.kind == "f"
        grouped = pd.Series(
            np.where(np.isinf(found), np.nan, found) if is_number else found
        ).groupby(groups[rows])
        kept = grouped.agg(
            choice if choice == "first" or (choice == "mean" and is_number) else "last"
        ).dropna()
        merged.columns[name][kept.index] = kept.to_numpy()
        if is_number:
            differs[sizes > 1] |= (grouped.max() > grouped.min()).to_numpy()
    conflicts = int((sizes[differs] - 1).sum())
    tally["conflicts"] += conflicts
    tally["copies"] += int((~is_new).sum()) - conflicts
    if conflicts:
        first = int(np.argmax(groups == np.argmax(differs)))
        time = pd.Index(part.times[first : first + 1])[0]
        lines = sorted(part.lines[first : first + 2])
        examples.append(
            f"lines {lines[0]} and {lines[1]} have the same time, {time}, and different readings"
        )
        if choice == "refuse":
            raise reading.refusal(examples[-1])
        if choice is None and conflicts > max(3, 0.25 * len(groups)):
            raise reading.refusal(
                f"{examples[-1]}, as have {conflicts:,} of {len(groups):,} rows. If the times have "
                f"lost their seconds, give {option('repeats', 'spread')}; if a column tells the "
                f"rows apart, {option('tag_column', 'NAME')}; "
                f"or else {option('repeats', 'mean', 'last')}"
            )
    return merged


def _spread(
    part: Part, is_new: np.ndarray, groups: np.ndarray, sizes: np.ndarray, reading: Reading
) -> Part:
    """Space the rows of one time evenly over the shortest step between times."""
    steps = np.diff(part.times[is_new])
    steps = steps[steps > np.zeros((), steps.dtype)]
    if not steps.size:
        raise reading.refusal("all rows have the same time, so they cannot be spread")
    place = np.arange(len(groups)) - np.flatnonzero(is_new)[groups]
    part.times = part.times + steps.min() * place / sizes[groups]
    return part


def joined(tables: Tables, zone: tzinfo | None, reading: Reading) -> pd.DataFrame:
    """One row for each time that any tag has. Nothing is filled in."""
    parts = [part for part in tables.parts if part.columns]
    times, runs, places = _all_times(parts)
    numeric = [n for part in parts for n, v in part.columns.items() if v.dtype.kind == "f"]
    if len(parts) > 1 and len(times) * len(numeric) > MOST_CELLS:
        raise reading.refusal(
            f"the {len(numeric):,} tags have {len(times):,} different times, too many for one "
            f"table; give a period, such as {option('resample', '1 min')}"
        )
    block, texts, row = np.empty((len(numeric), len(times))), {}, 0
    order = [name for part in parts for name in part.columns]
    for part, place in zip(parts, places, strict=True):
        for name in list(part.columns):
            values = part.columns.pop(name)
            if values.dtype.kind == "f":
                target, row = block[row], row + 1
                values[np.isinf(values)] = np.nan
            else:
                target = texts[name] = np.empty(len(times), object)
            if len(values) < len(times):
                target[:] = np.nan
            target[place] = values
    if times.dtype.kind == "f" and not (times % 1).any() and np.abs(times).max() < 2**53:
        times = times.astype(np.int64)
    index = pd.Index(times, name=TIME)
    if isinstance(index, pd.DatetimeIndex) and zone:
        index = index.tz_localize("UTC").tz_convert(zone)
    frame = pd.DataFrame(block.T, index, numeric, copy=False)
    for name, values in texts.items():
        frame.insert(order.index(name), name, values)
    if tables.runs is not None and runs is not None:
        frame.insert(0, str(tables.runs.name), tables.runs.to_numpy()[runs])
    return frame


def _all_times(parts: list[Part]) -> tuple[np.ndarray, np.ndarray | None, list]:
    first = parts[0]
    if len(parts) == 1:
        return first.times, first.runs, [slice(None)]
    times = np.sort(pd.unique(np.concatenate([part.times for part in parts])))
    places = [np.searchsorted(times, part.times) for part in parts]
    if first.runs is None:
        return times, None, places
    keys = [place + len(times) * np.asarray(p.runs) for p, place in zip(parts, places, strict=True)]
    every = np.sort(pd.unique(np.concatenate(keys)))
    return times[every % len(times)], every // len(times), [np.searchsorted(every, k) for k in keys]
