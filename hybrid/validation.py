"""The twin against the full plant, at points and through scenarios that it was not trained on."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.errors import InputError, SolverError, TripError, shown
from ..common.files import PathLike, output_folder, remove
from ..common.results import Result
from ..historian.writing import write_table
from ..scenarios.endings import raise_if_stopped
from ..scenarios.simulation import Progress, reported
from ..simulator import Plant, SteadyState
from ..simulator.variables import Tag
from .comparison import errors_of
from .held_out import HeldOut, Trial, same_points
from .model import HybridModel
from .model_file import as_model
from .side_by_side import Follower, side_by_side
from .splitter import VALID
from .study_file import StudyLike, read_study
from .twin import build_twin, intervals_at, typed_inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("validation.csv", "validation_summary.csv", "transients.csv")
_PLOTTED = 6
_COLUMNS = ["point", "tag", "plant", "twin", "baseline", "low", "high", "valid", "region"]
_TRANSIENT_COLUMNS = ["scenario", "tag", "unit", "twin_rms", "static_rms", "valid"]


@dataclass(frozen=True)
class Validation(Result):
    """What `validate` gives. The baseline is the twin with constant split fractions.

    `points` has a row for each held-out point and tag, with errors in percent of the plant's value.
    `summary` has one for each region and tag. `transients` has one for each held-out scenario and
    tag, with the RMS errors of the twin and of the same twin without holdup and lags.
    """

    points: pd.DataFrame = field(repr=False)
    summary: pd.DataFrame
    transients: pd.DataFrame = field(repr=False)
    _trends: Mapping[str, Sequence[pd.DataFrame]] = field(repr=False)
    """By scenario: the tags of the plant, the twin and the static twin."""
    _tags: Mapping[str, Tag] = field(default_factory=dict, repr=False)

    def to_pandas(self) -> pd.DataFrame:
        return self.points

    def plot(self) -> "Figure":
        """The twin against the plant at the held-out points, for the first tags."""
        from .fit_figures import held_out

        names = self.points["tag"].unique()[:_PLOTTED]
        return held_out(self.points, [self._tags[name] for name in names])

    def _caption(self) -> str:
        worst = self.summary.groupby("tag", sort=False)[["twin_worst", "baseline_worst"]].max()
        return "\n".join(
            f"{tag}: the twin's worst error is {twin:.2g} %, and the baseline's {baseline:.2g} %"
            for tag, twin, baseline in worst.itertuples()
        )


def validate(
    study: StudyLike,
    model: HybridModel | PathLike,
    out: PathLike | None = None,
    *,
    swap: Sequence[str] | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Validation:
    """Compare a model's twin with the plant, at a study's held-out points and in its scenarios.

    `swap` and `seed` override the study's. With `out`, writes the three tables into that folder.
    """
    plan, hybrid = read_study(study, seed=seed, swap=swap), as_model(model)
    if not plan.trial.points:
        raise InputError(
            "this study holds out some of its own steady points, so only `study` can validate it"
        )
    folder = None if out is None else output_folder(out, FILES, force)
    return run_trial(plan.trial, hybrid, plan.plant, plan.swap, folder, jobs, progress)


def run_trial(
    trial: Trial,
    model: HybridModel,
    plant: Plant,
    swap: Sequence[str],
    folder: PathLike | None,
    jobs: int | None,
    progress: Progress | None,
) -> Validation:
    twin = build_twin(model, plant, swap=swap)
    baseline = build_twin(model.baseline(), plant, swap=swap)
    trained_at = pd.DataFrame(dict(model._trained_at))
    named = [each for each in trial.points if each.region == "named"]
    if seen := [each for each in named if same_points(each.inputs, plant, trained_at).any()]:
        raise InputError(
            *(f"the held-out point {shown(each.name)} is also a training point" for each in seen)
        )
    rows = []
    for point in reported(trial.points, "Validating the twin", len(trial.points), progress):
        rows += _rows_at(point, trial.tags, plant, twin, baseline)
    if not rows:
        raise InputError("the plant gives none of the validation tags at any held-out point")
    points = _with_errors(pd.DataFrame(rows, columns=_COLUMNS), trial.points)

    trends, errors = {}, []
    for scenario in trial.scenarios:
        followers = [Follower(twin), Follower(build_twin(model.static(), plant, swap=swap))]
        ran = side_by_side(scenario, followers, jobs, progress)
        raise_if_stopped([f"{scenario.name}: {each}" for each in ran.stops], ran.statuses, None)
        trends[scenario.name] = real, *twins = ran.tables
        own, static = (errors_of(real, each, plant) for each in twins)
        for tag in dict.fromkeys([*_outflows(plant, swap), *trial.tags]):
            both = (each.loc[tag, "rms_error"] for each in (own, static))
            errors.append([scenario.name, tag, plant.tags[tag].unit, *both, twins[0][VALID].mean()])
    transients = pd.DataFrame(errors, columns=_TRANSIENT_COLUMNS)

    result = Validation(points, _summary(points), transients, trends, plant.tags)
    if folder is not None:
        place = output_folder(folder, (), force=True)
        for name, table in zip(FILES, (points[_COLUMNS], result.summary, transients), strict=True):
            remove(place / name) if table.empty else write_table(table, place / name)
    return result


def _outflows(plant: Plant, swap: Sequence[str]) -> list[str]:
    """The flows that leave the swapped separators, with the product's first."""
    swapped = [each for each in reversed(plant.separators) if each.name in swap]
    streams = [plant.separators[-1].top, *(s for each in swapped for s in (each.top, each.bottom))]
    return [f"{stream}.flow" for stream in streams]


def _rows_at(
    point: HeldOut, tags: Sequence[str], plant: Plant, twin: Plant, baseline: Plant
) -> list[list[object]]:
    def solved(label: str, each: Plant, inputs: Mapping[str, float]) -> SteadyState:
        try:
            return each.steady(inputs)
        except (SolverError, TripError) as error:
            raise type(error)(f"{label} at {shown(point.name)}: {error}") from None

    try:
        real = point.measured or solved("plant", plant, point.inputs)
    except TripError as error:
        if point.region == "named":
            raise
        warnings.warn(f"a sampled point is left out: {error}", stacklevel=2)
        return []
    state = solved("twin", twin, {**point.inputs, **typed_inputs(twin, real)})
    low, high = intervals_at(twin, state)
    constant = solved("baseline", baseline, point.inputs)
    columns = real, state, constant, low, high
    return [
        [point.name, tag, *(each[tag] for each in columns), bool(state[VALID]), point.region]
        for tag in tags
        if tag in real
    ]


def _with_errors(table: pd.DataFrame, points: Sequence[HeldOut]) -> pd.DataFrame:
    published = {point.name: point.published_errors for point in points}
    size = table["plant"].abs().replace(0.0, np.nan)
    pairs = zip(table["point"], table["tag"], strict=True)
    return table.assign(
        twin_error=100 * (table["twin"] - table["plant"]).abs() / size,
        baseline_error=100 * (table["baseline"] - table["plant"]).abs() / size,
        published_error=[published[point].get(tag, np.nan) for point, tag in pairs],
    )


def _summary(points: pd.DataFrame) -> pd.DataFrame:
    """`flagged` is the share of points that are not valid, and `covered` that in their interval."""
    # A tag that no split affects has an interval of no width, and the solver's rounding.
    slack = 1e-9 * points["plant"].abs()
    covered = points["plant"].between(points["low"] - slack, points["high"] + slack)
    table = points.assign(flagged=~points["valid"], covered=covered)
    groups = table.groupby(["region", "tag"], sort=False)
    columns = {"points": groups.size()}
    for each in ("twin", "baseline"):
        errors = groups[f"{each}_error"]
        columns |= {f"{each}_p95": errors.quantile(0.95), f"{each}_worst": errors.max()}
    columns["published_worst"] = groups["published_error"].max()
    columns |= {name: groups[name].mean() for name in ("flagged", "covered")}
    return pd.DataFrame(columns).reset_index()
