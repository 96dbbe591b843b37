"""The steps from a file to a historian."""

import json
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ...common.errors import counted, listed, shown
from ...common.files import PathLike
from ..table import tag_names
from . import findings
from .clocks import find_clocks
from .joining import joined, put_in_order
from .layouts import Tables, long_tables, run_column, series_of, tag_columns, wide_tables
from .mapping import TagMapping
from .numbers import settle_decimals
from .options import Reading
from .resampling import resample
from .rows import data_rows, upright
from .sources import open_sheet
from .zones import on_one_clock


def examine(
    path: PathLike,
    mapping: PathLike | Mapping[str, Any] | None = None,
    units: Mapping[str, str] | None = None,
    **options: Any,
) -> tuple[pd.DataFrame, Reading]:
    """Give the historian, and what was decided and noticed on the way."""
    file, mapped = Path(path), TagMapping(mapping)
    reading = Reading(str(file), mapped.options.overridden(options))
    sheet = upright(data_rows(open_sheet(file, reading), reading), reading)
    settle_decimals(sheet, reading)
    clocks = find_clocks(sheet, reading)
    run = run_column(clocks)
    keys = tag_columns(clocks, run, sheet, reading)
    series = series_of(keys) if keys else None
    zone = on_one_clock(clocks, series and series[1], sheet.lines, reading)
    if series:
        tables = long_tables(clocks[0], keys, series, run, sheet, reading)
    else:
        tables = wide_tables(clocks, run, sheet, reading)
    del sheet, clocks, run, keys, series  # The cells take more room than the readings.
    _add_simulated_units(file, tables)
    mapped.apply(tables, units or {}, reading)
    _check_not_empty(tables, reading)
    put_in_order(tables, reading)
    resample(tables, zone, reading)
    historian = joined(tables, zone, reading)
    historian.attrs["units"] = tables.units
    reading.descriptions = tables.descriptions
    _tell_of_statuses(reading)
    reading.warnings += findings.sentinels(historian, tag_names(historian))
    if len(tables.parts) > 1:
        reading.warnings += findings.irregularity(historian)
    return historian, reading


def _add_simulated_units(file: Path, tables: Tables) -> None:
    """A simulation keeps its units in the manifest beside its tables."""
    if file.name.partition(".")[0] in ("historian", "truth"):
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            manifest = json.loads(file.with_name("manifest.json").read_bytes())
            if manifest["format"] == "planttwin simulation":
                units = {name: str(tag["unit"]) for name, tag in manifest["tags"].items()}
                tables.units = units | tables.units


def _check_not_empty(tables: Tables, reading: Reading) -> None:
    if not any(len(part.times) for part in tables.parts):
        raise reading.refusal("no row has a time that can be read")
    columns = [values for part in tables.parts for values in part.columns.values()]
    if not any(values.dtype.kind == "f" for values in columns):
        example = next((text for values in columns for text in values if text), None)
        found = "" if example is None else f"; the first cell is {shown(example)}"
        raise reading.refusal(f"no column beside the time holds numbers{found}")


def _tell_of_statuses(reading: Reading) -> None:
    texts = sum(reading.statuses.values(), Counter[str]())
    for asked in ("out of range", *reading.sentinels):
        del texts[asked]
    if texts:
        found = listed(f"{shown(text)} ({count:,})" for text, count in texts.most_common())
        reading.warn(f"read as missing, in {counted(texts.total(), 'cell')}: {found}")
