"""Wide, long and side-by-side tables, all brought to one form: tags that share their times."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ...common.errors import counted, listed, shown
from ..table import RUN, TIME
from .header import kind_of, name_from_above
from .options import Reading, option
from .sheet import Column, Sheet, compute, distinct, present, sample
from .times import Clock
from .units import name_and_unit
from .values import BAD, faults_in, is_quality_name, looks_like_quality, readings_in
from .vocabulary import BATCHES, DESCRIPTIONS, MODES, QUALITIES, TAGS, UNITS, VALUES, folded


@dataclass
class Part:
    times: np.ndarray
    lines: np.ndarray
    columns: dict[str, np.ndarray]
    """Readings as floats, and text as objects."""
    runs: np.ndarray | None = None
    """Each row's run or batch, as its place in `Tables.runs`."""

    def take(self, rows: np.ndarray) -> "Part":
        columns = {name: values[rows] for name, values in self.columns.items()}
        runs = None if self.runs is None else self.runs[rows]
        return Part(self.times[rows], self.lines[rows], columns, runs)


@dataclass
class Tables:
    parts: list[Part] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    runs: pd.Series | None = None
    """The different runs or batches, under the name of their column."""
    _names: set[str] = field(default_factory=lambda: {TIME})

    def new_name(self, column: Column, reading: Reading) -> str:
        name, count = column.title, 1
        if name in self._names and column.unit and self.units.get(name) != column.unit:
            name = f"{name} {column.unit}"
        stem = name
        while name in self._names:
            name = f"{stem}_{(count := count + 1)}"
        if name != column.title:
            reading.warn(
                f"the name {shown(column.title)} is repeated; "
                f"column {column.position} is called {shown(name)}"
            )
        self._names.add(name)
        return name

    def describe(self, name: str, column: Column) -> None:
        for known, text in ((self.units, column.unit), (self.descriptions, column.description)):
            if text:
                known[name] = text


def as_labels(column: Column) -> np.ndarray:
    """Whole numbers if all are, and else text."""
    cells = column.cells
    try:
        if not cells.null_count:
            return cells.cast(pa.int64()).to_numpy()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        pass
    return cells.cast(pa.string()).to_numpy(zero_copy_only=False)


def _holds_words(column: Column) -> bool:
    kinds = Counter(kind_of(text) for text in sample(column.cells)) if column.is_text else Counter()
    return kinds["text"] > kinds["number"] + kinds["time"]


def _holds_readings(column: Column) -> bool:
    """No tag is called `<0.5`, `Open` or `Auto`."""
    texts = map(str, sample(column.cells))
    return any(t[0] in "<>" or kind_of(t) == "status" or folded(t) in MODES for t in texts)


def _repeats(*keys: np.ndarray) -> float:
    return float(pd.DataFrame(dict(enumerate(keys))).duplicated().mean())


def run_column(clocks: list[Clock]) -> Column | None:
    """The column `run`, or that of the batches if each has its own time."""
    clock = clocks[0]
    for column in clock.served if len(clocks) == 1 else ():
        if column.name == RUN and not column.is_empty:
            return column
        if column.word in BATCHES and clock.sources and not column.is_empty:
            batches = distinct(column.cells)[1]
            if _repeats(clock.times) > _repeats(clock.times, batches):
                return column
    return None


def tag_columns(
    clocks: list[Clock], run: Column | None, sheet: Sheet, reading: Reading
) -> list[Column]:
    """The columns that together name each row's tag. There are none in a wide table."""
    choice, clock = reading.options.tag_column, clocks[0]
    if choice is not None:
        return [] if choice.lower() == "none" else [sheet.column(choice, reading)]
    if len(clocks) > 1 or not clock.sources:
        return []
    others = [c for c in clock.served if c is not run and not c.is_empty]
    others = [c for c in others if c.word not in UNITS | QUALITIES | BATCHES]
    values = [c for c in others if c.word in VALUES]
    named = [c for c in others if c.word in TAGS and (values or _holds_words(c))]
    worded = [c for c in others if c not in values + named and _holds_words(c)]
    worded = [c for c in worded if not looks_like_quality(c, reading)]
    candidates = sorted(named + worded, key=lambda c: (not _holds_words(c), c.word in DESCRIPTIONS))
    candidates += [
        c
        for c in others
        if c not in candidates and re.search(r"(?:\b|_)(?i:id)$|[a-z]I[dD]$", c.name)
    ]
    if not candidates:
        return []
    keys = [clock.times] + ([] if run is None else [distinct(run.cells)[1]])
    first, chosen = candidates[0], []
    places = distinct(first.cells)[1]
    has_one_value = (
        len([c for c in others if c not in candidates and not looks_like_quality(c, reading)]) == 1
    )
    changes, falls = np.diff(places) != 0, clock.times[1:] < clock.times[:-1]
    takes_turns = changes.mean() > 0.5 if changes.size else False
    starts_anew = changes.any() and falls[changes].all() and falls.mean() < 0.5
    is_few = 2 * (places.max() + 1) <= len(places)
    is_named = first in named or not first.name
    is_sure = bool(named and values) or (has_one_value and is_named)
    is_likely = has_one_value and is_few and (takes_turns or starts_anew)
    if is_sure or (is_likely and not _holds_readings(first)):
        if not is_sure and not _repeats(*keys):
            reading.warn(
                f"{first.title} is read as the names of tags; if it is a tag itself, give "
                + option("tag_column", "none")
            )
        chosen = [next((c for c in candidates if c in named), first)]
        keys.append(distinct(chosen[0].cells)[1])
    repeats = _repeats(*keys)
    for column in candidates:
        places = distinct(column.cells)[1]
        may_help = repeats > 0.2 and column not in chosen and 2 * (places.max() + 1) <= len(places)
        if may_help and (fewer := _repeats(*keys, places)) < repeats - 0.01:
            chosen, keys, repeats = [*chosen, column], [*keys, places], fewer
    return sorted(chosen, key=lambda column: column.position)


def series_of(keys: list[Column]) -> tuple[list[str], np.ndarray]:
    """The names of a long table's tags, and each row's place among them; -1 if it has none."""
    names, places = [""], np.zeros(len(keys[0].cells), np.int64)
    for key in keys:
        texts, own = distinct(key.cells.cast(pa.string()))
        places, pairs = pd.factorize(places * (len(texts) + 1) + own + 1)
        texts = ["", *(re.sub(r"^'(?=[=+\-@])", "", text) for text in texts)]
        parts = (divmod(pair, len(texts)) for pair in pairs)
        names = [".".join(filter(None, (names[a], texts[b]))) for a, b in parts]
    return names, np.where(np.array([not name for name in names])[places], -1, places)


def timed_rows(clock: Clock, sheet: Sheet, reading: Reading) -> np.ndarray:
    """The rows that have a time. Tell of the others, if they hold anything."""
    timed = ~np.isnan(clock.times)
    if timed.all():
        return np.arange(len(timed))
    rows = np.flatnonzero(~timed)
    has_numbers = np.zeros(len(rows), bool)
    for column in clock.served:
        texts, places = distinct(column.cells.take(rows).cast(pa.string()))
        has_numbers |= np.array([*(kind_of(text) == "number" for text in texts), False])[places]
    if (lost := rows[has_numbers]).size:
        texts = [source.cells[lost[0]].as_py() for source in clock.sources]
        text = " ".join(str(each) for each in texts if each is not None)
        cause = f"{clock.sources[0].title}: " + (
            f"expected a time such as 2025-01-31T08:00:00, but found {shown(text)}"
            if text
            else "the time is missing"
        )
        inner = lost[lost < np.flatnonzero(timed).max(initial=-1)]
        if len(lost) >= timed.sum() or len(inner) > max(0.05 * len(timed), not text):
            raise reading.refusal(cause, sheet.lines[lost[0]])
        reading.warn(
            f"line {sheet.lines[lost[0]]}: {cause}; "
            f"left out: {counted(len(lost), 'row')} with no time"
        )
    return np.flatnonzero(timed)


def _runs(
    run: Column | None, times: np.ndarray, tables: Tables, reading: Reading
) -> np.ndarray | None:
    if run is None:
        return None
    places, labels = pd.factorize(as_labels(run), use_na_sentinel=False)
    if times.dtype.kind == "M" and _repeats(times) == _repeats(times, places):
        # Dates put the runs in order, and a label may come back, as a pump's 0 and 1 do.
        order = np.argsort(times, kind="stable")
        is_new = np.diff(places[order], prepend=-1) != 0
        labels = labels[places[order][is_new]]
        places[order] = np.cumsum(is_new) - 1
    tables.runs = pd.Series(labels, name=tables.new_name(run, reading))
    return places


def _drop_bad(
    values: np.ndarray, faults: tuple[list[str], np.ndarray], tag: str, reading: Reading
) -> None:
    marks, places = faults
    counts = np.bincount(places[(places >= 0) & np.isfinite(values)], minlength=len(marks))
    reading.count(tag, dict(zip(marks, counts, strict=True)))
    values[places >= 0] = BAD


def wide_tables(clocks: list[Clock], run: Column | None, sheet: Sheet, reading: Reading) -> Tables:
    tables = Tables()
    for clock in clocks:
        rows = timed_rows(clock, sheet, reading)
        columns = [column.take(rows) for column in clock.served if column is not run]
        runs = _runs(run and run.take(rows), clock.times[rows], tables, reading)
        part = Part(clock.times[rows], sheet.lines[rows], {}, runs)
        qualities = _qualities(columns, reading)
        columns = [column for column in columns if column not in qualities.values()]
        for column in columns:
            if len(columns) == 1 and clock.sources and (len(clocks) > 1 or not column.name):
                name_from_above(column, clock.sources[0])
            name = tables.new_name(column, reading)
            values = readings_in(column, name, part.lines, reading)
            if values is None:
                values = column.cells.cast(pa.string()).to_numpy(zero_copy_only=False)
            elif column in qualities:
                _drop_bad(values, faults_in(qualities[column], reading), name, reading)
            part.columns[name] = values
            tables.describe(name, column)
        tables.parts.append(part)
    count = len(clocks)
    reading.decisions["layout"] = f"{count} tables side by side" if count > 1 else "wide"
    return tables


def _qualities(columns: list[Column], reading: Reading) -> dict[Column, Column]:
    """For each tag that has one, the column beside it that holds its quality."""
    found, general = {}, {}
    for value, column in itertools.pairwise(columns):
        words = column.words
        is_quality = bool(words) and words[-1] in QUALITIES | {"q", "qual"}
        is_general = is_quality_name(column) or not column.name
        if (is_quality or is_general) and looks_like_quality(column, reading):
            (general if is_general else found)[value] = column
    if len(general) == 1 and len([c for c in columns if not c.is_empty]) > 2:
        title = next(iter(general.values())).title
        reading.warn(f"it is not clear which tags the column {title} judges, so it is not applied")
        return found
    if found or general:
        reading.decisions["quality"] = "from the column beside each tag"
    return found | general


def long_tables(
    clock: Clock,
    keys: list[Column],
    series: tuple[list[str], np.ndarray],
    run: Column | None,
    sheet: Sheet,
    reading: Reading,
) -> Tables:
    tables, (names, places) = Tables(), series
    others = [c for c in clock.served if c not in keys and c is not run and not c.is_empty]
    qualities = [
        c
        for c in others
        if is_quality_name(c)
        or ((_holds_words(c) or not c.name) and looks_like_quality(c, reading))
    ]
    units = [c for c in others if c.word in UNITS and c.is_text][:1]
    descriptions = [c for c in others if c.word in DESCRIPTIONS and c.is_text][:1]
    others = [c for c in others if c not in qualities + units + descriptions]
    named = [c for c in others if c.word in VALUES]
    values = named or [c for c in others if not _holds_words(c) and c.word not in TAGS]
    if not values:
        raise reading.refusal(f"no column holds the values of the tags in {keys[0].title}")
    for column in others:
        if column not in values:
            reading.leave_out(column.title)
            cells = {str(cell) for cell in sample(column.cells)}
            if len(cells) > 1 and any(re.search(r"\d[.,]\d", c) for c in cells):
                reading.warn(
                    f"the column {column.title} is left out; the values are in {values[0].title}"
                )
    if len(named) > 1 and np.sum([present(c.cells) for c in named], axis=0).max() <= 1:
        merged = compute.coalesce(*(c.cells.cast(pa.string()) for c in named))
        values = [replace(named[-1], cells=merged)]  # A column for each type of value.
    rows = timed_rows(replace(clock, served=values), sheet, reading)
    if (nameless := rows[places[rows] < 0]).size:
        raise reading.refusal(f"{keys[0].title}: the tag is missing", sheet.lines[nameless[0]])
    faults = [faults_in(column, reading) for column in qualities]
    runs = _runs(run, clock.times, tables, reading)
    rows = rows[np.argsort(places[rows], kind="stable")]
    for own in np.split(rows, np.flatnonzero(np.diff(places[rows])) + 1) if rows.size else ():
        part = Part(clock.times[own], sheet.lines[own], {}, None if runs is None else runs[own])
        tag, unit = name_and_unit(names[places[own[0]]])
        for source in values:
            column = source.take(own)
            column.name = tag if len(values) == 1 else f"{tag}.{source.title}"
            column.unit = unit or _only_unit(units, own, tag, reading) or column.unit
            column.description = "".join(
                t for c in descriptions for t in sample(c.cells.take(own), 1)
            )
            name = tables.new_name(column, reading)
            found = readings_in(column, name, part.lines, reading)
            if found is None:
                found = column.cells.cast(pa.string()).to_numpy(zero_copy_only=False)
            for marks, bad in faults if found.dtype.kind == "f" else ():
                _drop_bad(found, (marks, bad[own]), name, reading)
            part.columns[name] = found
            tables.describe(name, column)
        tables.parts.append(part)
    reading.decisions["layout"] = (
        f"long, with tags in {listed(c.title for c in keys)} "
        f"and values in {listed(c.title for c in values)}"
    )
    if qualities:
        reading.decisions["quality"] = f"from {listed(column.title for column in qualities)}"
    return tables


def _only_unit(columns: list[Column], rows: np.ndarray, tag: str, reading: Reading) -> str:
    units = [unit for column in columns for unit in distinct(column.cells.take(rows))[0]]
    if len(units) > 1:
        raise reading.refusal(f"{tag} has more than one unit: {listed(units)}; export it in one")
    return "".join(units)
