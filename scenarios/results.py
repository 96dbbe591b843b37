"""A simulation's results, read from their folder when they are asked for."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from ..common.documents import Amount, Schema
from ..common.errors import InputError
from ..common.files import PathLike
from ..common.results import Result
from ..common.stored import read_stored
from ..historian.quality import UNSTORED, WORDS
from ..historian.table import RUN, TIME
from ..historian.writing import file_name
from .layout import EVENTS, HISTORIAN, LABELS, MANIFEST, QUALITY, RUNS, TRUTH, table_formats
from .runner import BLOCK

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT, VERSION = "planttwin simulation", 1
_WORDS = pd.CategoricalDtype(list(WORDS))


class _TagEntry(Schema):
    unit: str
    description: str


class _ManifestFile(Schema):
    format: Literal["planttwin simulation"]
    version: Literal[1]
    planttwin: str
    fingerprint: str
    plant: str
    design: str
    runs: int
    stopped: int
    samples: int
    samples_per_run: int
    sample_every: float
    start_time: str
    seed: int
    compiled: bool
    table_format: Literal["csv", "long", "parquet", "xlsx"]
    flagged: bool
    scenario: dict[str, Any]
    parameters: dict[str, Amount]
    instruments: list[dict[str, Any]]
    instrument_seed: int
    design_values: dict[str, Amount]
    tags: dict[str, _TagEntry]


class Simulation(Result):
    """What `simulate`, `measure` and `load_simulation` give."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self.manifest: Mapping[str, Any] = _read_manifest(folder)

    @cached_property
    def historian(self) -> pd.DataFrame:
        """What the instruments reported."""
        if self.manifest["table_format"] == "long":
            return self._widened("value").astype(dict.fromkeys(self.manifest["tags"], float))
        return self._table(HISTORIAN)

    @cached_property
    def quality(self) -> pd.DataFrame | None:
        """A word for each reading, if the instruments flag them."""
        if not self.manifest["flagged"]:
            return None
        long = self.manifest["table_format"] == "long"
        words = (
            self._widened("quality").fillna(WORDS[UNSTORED[-1]]) if long else self._table(QUALITY)
        )
        return words.astype(dict.fromkeys(self.manifest["tags"], _WORDS))

    @cached_property
    def truth(self) -> pd.DataFrame:
        return self._table(TRUTH)

    @cached_property
    def labels(self) -> pd.DataFrame:
        """Each sample's `steady`, `movement` and `faults`, and the inputs that no tag shows."""
        return self._table(LABELS)

    @cached_property
    def events(self) -> pd.DataFrame:
        table = pd.read_csv(self._path(EVENTS))
        return table.assign(**{key: _times(table[key]) for key in (TIME, "end")})

    @cached_property
    def runs(self) -> pd.DataFrame:
        """Each run's campaign values, and how it ended."""
        self._check_unchanged()
        return pd.read_csv(self._folder / RUNS, index_col=RUN)

    def __repr__(self) -> str:
        sizes = f"{self.manifest['samples']:,} samples of {len(self.manifest['tags'])} tags"
        return f"<Simulation of {self.manifest['plant']}: {sizes}>"

    def _loaded(self) -> "Simulation":
        """With every table in memory, so that the folder can go."""
        for name in ("historian", "quality", "truth", "labels", "events", "runs"):
            getattr(self, name)
        return self

    def _path(self, stem: str) -> Path:
        self._check_unchanged()
        formats = table_formats(self.manifest["table_format"], self.manifest["flagged"])
        path = self._folder / file_name(stem, formats[stem])
        if not path.exists():
            raise InputError(f"{path}: this part of the results is missing")
        return path

    def _check_unchanged(self) -> None:
        if _read_manifest(self._folder)["fingerprint"] != self.manifest["fingerprint"]:
            raise InputError(f"{self._folder}: these results have been overwritten by others")

    def _table(self, stem: str) -> pd.DataFrame:
        path = self._path(stem)
        if path.suffix == ".xlsx":
            table = pd.read_excel(path, index_col=TIME, engine="calamine")
            numbers = {name: float for name in self.manifest["tags"] if stem == HISTORIAN}
            return table.astype(numbers).set_axis(self.labels.index)
        return pd.concat(blocks_of(path, words=stem == QUALITY))

    def _widened(self, column: str) -> pd.DataFrame:
        wide = pd.concat(blocks_of(self._path(HISTORIAN))).pivot(columns="tag", values=column)
        wide = wide.reindex(index=self.labels.index, columns=list(self.manifest["tags"]))
        return pd.concat([self.labels.filter([RUN]), wide], axis=1)

    def to_pandas(self) -> pd.DataFrame:
        return self.historian

    def plot(
        self, tags: str | Sequence[str] | None = None, *, rows: slice = slice(None)
    ) -> "Figure":
        """Readings with the truth, events and faults; by default, of the tags that moved most."""
        from .figures import trends

        return trends(self, tags, rows)

    def _caption(self) -> str:
        return repr(self).strip("<>")


def load_simulation(folder: PathLike) -> Simulation:
    """Open the folder that `simulate` or `measure` wrote."""
    return Simulation(Path(folder))


def blocks_of(path: Path, words: bool = False) -> Iterator[pd.DataFrame]:
    """Read one of a simulation's tables, or the folder of its partitions, some rows at a time."""
    try:
        batches = _batches(path, words)
        empty = next(batches)
        filled = (batch for batch in batches if batch.num_rows)
        for batch in chain([next(filled, empty)], filled):
            block = batch.to_pandas(ignore_metadata=True)
            yield block.drop(columns=TIME).set_axis(pd.DatetimeIndex(_times(block[TIME])))
    except (pa.ArrowException, OSError, KeyError, ValueError, StopIteration) as error:
        raise InputError(f"{path}: the file is damaged: {str(error)[:200]}") from None


def _batches(path: Path, words: bool) -> Iterator[Any]:
    """The first is empty, and gives the columns of a table that has no rows."""
    if path.suffix == ".parquet":
        for part in sorted(path.glob("*.parquet")) if path.is_dir() else [path]:
            with pyarrow.parquet.ParquetFile(part) as file:
                yield file.schema_arrow.empty_table()
                yield from file.iter_batches(2 * BLOCK)
        return
    with path.open("rb") as file:
        names = file.readline().decode().rstrip().split(",")
    kinds = dict.fromkeys(names, pa.string() if words else pa.float64())
    kinds |= dict.fromkeys([TIME, "faults", "tag", "quality"], pa.string())
    kinds |= {RUN: pa.int64(), "steady": pa.bool_()}
    reading = pyarrow.csv.ReadOptions(block_size=1 << 23)
    converting = pyarrow.csv.ConvertOptions(column_types=kinds)
    with pyarrow.csv.open_csv(path, reading, convert_options=converting) as reader:
        yield reader.schema.empty_table()
        yield from reader


def _times(values: pd.Series) -> pd.Series:
    times = pd.to_datetime(values, format="ISO8601").dt.as_unit("us")
    return times.dt.tz_convert("UTC") if times.dt.tz else times


def _read_manifest(folder: Path) -> dict[str, Any]:
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder}: expected the folder of a finished simulation, with {MANIFEST}")
    document = read_stored(folder / MANIFEST, "simulation")
    document.parse(_ManifestFile, VERSION)
    document.raise_problems()
    return document.data
