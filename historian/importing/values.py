"""Cells to readings: numbers, states, status text and marks of quality."""

import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from ...common.errors import InputError, listed, shown
from .numbers import numbers_in, read_numbers, unit_after_number
from .options import Reading, option
from .sheet import Column, distinct, present, sample
from .units import conversion
from .vocabulary import BLANK_WORDS, GOOD_WORDS, QUALITIES, STATES, folded, is_status

BAD = np.inf
"""Stands for a bad reading until the table is whole. Unlike an empty cell, it ends a hold."""

_MOST_STATUSES = 5
_VALID_IF_TRUE = ("validity", "valid", "isgood", "good")
_BAD_IF_TRUE = ("questionable", "isquestionable")
_OPC_GOOD, _OPC_UNCERTAIN, _OPC_UA_BAD = 192, 64, 0x80000000


def readings_in(column: Column, tag: str, lines: np.ndarray, reading: Reading) -> np.ndarray | None:
    """A column as numbers, or None if it holds text. Sets its unit, if the cells carry one."""
    if not column.is_text and not _is_numeric(column.cells.type):
        return None
    values = read_numbers(column, lines, reading)
    finite = np.isfinite(values)
    if finite.all():
        return values
    words = column.cells if column.is_text else column.words_left
    if not column.is_text:
        reading.count(tag, {"inf": np.isinf(values).sum()})
    if words is None:
        return values
    rows = np.flatnonzero(~finite & present(words))
    texts, places = distinct(words.take(rows))
    counts = np.bincount(places, minlength=len(texts))
    meanings = _meanings(texts, counts, column, values[finite], reading)
    unknown = np.array([meaning is None for meaning in meanings], bool)
    numbers = np.array([BAD if meaning is None else meaning for meaning in meanings], float)
    values[rows] = numbers[places]
    if column.is_text and counts[unknown].sum() > np.isfinite(values).sum():
        known = np.unique(values[np.isfinite(values)])
        is_measured = unknown.sum() <= _MOST_STATUSES and (known % 1).any()
        if unknown.sum() >= len(known) and not is_measured:
            return None
    reading.count(tag, {texts[n]: counts[n] for n in np.flatnonzero(np.isinf(numbers))})
    return values


def _is_numeric(kind: Any) -> bool:
    return pa.types.is_floating(kind) or pa.types.is_integer(kind)


def _meanings(
    texts: list[str], counts: np.ndarray, column: Column, numbers: np.ndarray, reading: Reading
) -> list[float | None]:
    """What each text stands for. None is for words that are not known."""
    missing = set(reading.options.missing or ())
    units = [unit_after_number(text) for text in texts]
    tally = Counter[str]()
    for unit, count in zip(units, counts, strict=True):
        tally[unit] += count if unit else 0
    usual = max(tally, key=lambda unit: tally[unit], default="")
    has_unit = bool(usual) and (usual == column.unit or not numbers.any())
    figures = np.full(len(texts), np.nan)
    if has_unit:
        column.unit = usual
        bare = [t.removesuffix(u).strip() if u else None for t, u in zip(texts, units, strict=True)]
        figures = numbers_in(pa.array(bare, pa.string()), column.decimal)
        for other in set(tally) - {"", usual}:
            factor, offset = np.nan, 0.0
            with suppress(InputError):
                factor, offset = conversion(other, usual)
            figures = np.where(np.array(units) == other, figures * factor + offset, figures)
    # Among measurements, `Off` is a status like any other.
    has_states = not has_unit and not ((numbers != 0) & (numbers != 1)).any()
    meanings: list[float | None] = []
    for text, figure in zip(texts, figures, strict=True):
        word = folded(text)
        if np.isfinite(figure):
            meanings.append(figure)
        elif word in BLANK_WORDS and text.isalpha():
            meanings.append(np.nan)
        elif text in missing or is_status(text):
            meanings.append(BAD)
        else:
            meanings.append(STATES.get(word) if has_states else None)
    # One state alone among other words, as Run among Startup and Purge, is no switch.
    if any(m is None for m in meanings) and len({m for m in meanings if m in (0, 1)}) < 2:
        return [None if has_states and m in (0, 1) else m for m in meanings]
    return meanings


def mark_missing(values: np.ndarray, marks: list[str], tag: str, reading: Reading) -> None:
    """Make the user's sentinels, such as -9999, bad readings."""
    reading.sentinels.update(marks)
    for mark in marks:
        if re.fullmatch(r"[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?", mark):
            number = float(mark.replace(",", "."))
            # Many historians keep four bytes, so that 1e30 comes back as 1.00000002e30.
            is_exact = abs(number) < 1e7 and number.is_integer()
            found = np.abs(values - number) <= (0 if is_exact else 1e-7 * abs(number))
            reading.count(tag, {mark: found.sum()})
            values[found] = BAD


def looks_like_quality(column: Column, reading: Reading) -> bool:
    """Tell from its cells, unless its name leaves no doubt."""
    if column.word in _BAD_IF_TRUE:
        return True
    if len(set(sample(column.cells))) > 20:
        return False
    if column.is_empty or len(codes := column.cells.drop_null().unique()) > 40:
        return False
    texts = [_code(each) for each in codes.to_pylist()]
    marks = reading.options.good or []
    if all(text.isdigit() and int(text) < 256 for text in texts) and str(_OPC_GOOD) in texts:
        return 2 * [_code(cell) for cell in sample(column.cells)].count(str(_OPC_GOOD)) > min(
            60, len(column.cells)
        )
    is_good = (t in marks or re.match(r"(?i)good|ok$|valid$|gut$", t) for t in texts)
    return any(is_good) or all(re.match(r"(?i)bad|uncertain", text) for text in texts)


def _code(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def faults_in(column: Column, reading: Reading) -> tuple[list[str], np.ndarray]:
    """The marks that a quality column has for bad readings, and each row's place among them."""
    cells, places = distinct(column.cells)
    codes = [_code(cell) for cell in cells]
    verdicts = [_is_bad(code, codes, column.word, reading) for code in codes]
    if len(codes) > 1 and (
        unclear := [c for c, v in zip(codes, verdicts, strict=True) if v is None]
    ):
        usual = codes[np.bincount(places[places >= 0]).argmax()]
        reading.warn(
            f"{column.title}: readings marked {listed(map(shown, unclear))} are kept; to keep only "
            f"the good ones, name their marks, as in {option('good', usual)}"
        )
    bad = np.array([*(verdict is True for verdict in verdicts), False])
    return [f"{column.title} {code}" for code in codes], np.where(bad[places], places, -1)


def _is_bad(code: str, codes: list[str], heading: str, reading: Reading) -> bool | None:
    if reading.options.good is not None:
        return code.casefold() not in [mark.casefold() for mark in reading.options.good]
    word = folded(code)
    if heading in _VALID_IF_TRUE and (word in ("0", "1") or word in STATES):
        return not STATES.get(word, word == "1")
    if heading in _BAD_IF_TRUE:
        return bool(STATES.get(word, word == "1"))
    if "0" in codes and all(re.fullmatch(r"0|-\d+", each) for each in codes):
        return code != "0"  # As PI counts.
    if re.fullmatch(r"\d+|0x[0-9a-f]+", code.lower()):
        number = int(code, 16 if "x" in word else 10)
        if str(_OPC_GOOD) in codes or heading == "opcquality":
            return None if _OPC_UNCERTAIN <= number < _OPC_GOOD else number < _OPC_UNCERTAIN
        if any(each.lower().startswith(("0x8", "21")) and len(each) == 10 for each in codes):
            return number >= _OPC_UA_BAD
        return None
    if (
        word in GOOD_WORDS
        or word.startswith("good")
        or word in ("uncertainstale", "uncertainsaturated")
    ):
        return False
    if word.startswith(("uncertain", "questionable")):
        return None
    return True if word.startswith(("bad", "schlecht")) or (word and is_status(code)) else None


def is_quality_name(column: Column) -> bool:
    return column.word in QUALITIES
