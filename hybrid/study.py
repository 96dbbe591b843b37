"""The whole chain, from a scenario or a historian to a validated twin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..analysis import Detection, detect, detection
from ..common.errors import InputError
from ..common.files import PathLike, output_folder, remove
from ..common.results import Result
from ..historian.writing import write_table
from ..scenarios import Simulation, layout, measure, simulate
from ..scenarios.simulation import Progress, results_folder
from . import separation, training, validation
from .exports import Export
from .held_out import measured_points
from .model import HybridModel
from .study_file import Study, StudyLike, read_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INSTRUMENTS = "other_instruments.csv"
OWN_INSTRUMENTS = "the scenario's"
_OWN_FILES = (*detection.FILES, *separation.FILES, *training.FILES, *validation.FILES, INSTRUMENTS)


@dataclass(frozen=True)
class StudyResult(Result):
    """What each stage of a study gave. One that starts from a historian has no `simulation`.

    `other_instruments` holds the same study, by name, on each other measurement of the same truth.
    """

    simulation: Simulation | None
    historian: pd.DataFrame = field(repr=False)
    detection: Detection
    reconciled: pd.DataFrame = field(repr=False)
    training: training.Training
    validation: validation.Validation
    _study: Study = field(repr=False)
    other_instruments: Mapping[str, "StudyResult"] = field(default_factory=dict, repr=False)

    @property
    def model(self) -> HybridModel:
        return self.training.model

    def _by_instruments(self) -> pd.DataFrame:
        """Each split's scores and each tag's worst held-out error, for each set of instruments."""
        rows = {}
        for name, each in {OWN_INSTRUMENTS: self, **self.other_instruments}.items():
            scores = each.training.scores.query("chosen").set_index("split")
            worst = each.validation.summary.groupby("tag", sort=False)["twin_worst"].max()
            rows[name] = {"points": len(each.reconciled)}
            for key, values in {
                "rmsecv": scores["rmsecv"],
                "q2": scores["q2"],
                "error": worst,
            }.items():
                rows[name] |= {f"{label}:{key}": value for label, value in values.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("instruments")

    def to_pandas(self) -> pd.DataFrame:
        """The held-out points, as in `validation.csv`."""
        return self.validation.to_pandas()

    def plot(self) -> "Figure":
        """The twin against the plant at the held-out points."""
        return self.validation.plot()

    def _caption(self) -> str:
        return self.validation._caption()


def files_of(study: Study) -> tuple[str, ...]:
    """A study that reads a historian leaves the simulator's files alone, since it may be one."""
    return _OWN_FILES if isinstance(study.source, Export) else (*layout.FILES, *_OWN_FILES)


def run_study(
    study: StudyLike,
    out: PathLike | None = None,
    *,
    method: Any = None,
    swap: Sequence[str] | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    compiled: bool = False,
    force: bool = False,
    progress: Progress | None = None,
) -> StudyResult:
    """Simulate or read, detect, reconcile, train and validate.

    `method` (as in `train`), `swap` (as in `build_twin`) and `seed` override the study's. With
    `out`, each stage writes its files into that folder.
    """
    plan = read_study(study, seed=seed, method=method, swap=swap)
    report = progress or (lambda *_: None)
    if isinstance(plan.source, Export):
        report("Reading the historian", 0, 1)
        historian = plan.source.read(plan.plant)
        return _learn(plan, None, historian, _cleared(out, plan, force), jobs, progress)

    folder = _cleared(out, plan, force)
    with results_folder(folder) as truth:
        options: dict[str, Any] = {"jobs": jobs, "compiled": compiled, "progress": progress}
        simulated = simulate(plan.source, truth, force=force, **options)
        simulated = simulated if folder else simulated._loaded()
        result = _learn(plan, simulated, simulated.historian, folder, jobs, progress)
        others = {}
        for name, path in plan.other_instruments.items():
            report(f"Repeating it with {name}", 0, 1)
            again = measure(truth, instruments=path, format="parquet")
            others[name] = _learn(plan, None, again.historian, None, jobs, None)
    result = replace(result, other_instruments=others)
    if folder is not None and others:
        write_table(result._by_instruments(), folder / INSTRUMENTS)
    return result


def _cleared(out: PathLike | None, study: Study, force: bool) -> Path | None:
    """If a stage fails, no older study's files may be left to pass for this one's."""
    if out is None:
        return None
    folder = output_folder(out, files_of(study), force)
    for name in files_of(study):
        remove(folder / name)
    return folder


def _learn(
    plan: Study,
    simulated: Simulation | None,
    historian: pd.DataFrame,
    folder: Path | None,
    jobs: int | None,
    progress: Progress | None,
) -> StudyResult:
    plant, trial, report = plan.plant, plan.trial, progress or (lambda *_: None)
    report("Detecting steady states", 0, 1)
    detected = detect(
        historian, folder, method=plan.detector, tags=plan.detection_tags, summary=plan.summary
    )
    _check_count(len(detected.points), "the historian has")
    report("Reconciling", 0, 1)
    reconciled = separation.reconcile_splits(detected.points, plant, folder, accuracy=plan.accuracy)
    points, seen = reconciled, historian
    if trial.share:
        points, held = measured_points(reconciled, plant, trial.share)
        _check_count(len(points), "beside those held out, the historian has")
        trial = replace(trial, points=[*trial.points, *held])
        seen = historian[historian.index <= points["end"].max()]
    report("Training surrogates", 0, 1)
    trained = training.train(
        points,
        plant,
        folder,
        method=plan.method,
        mode=plan.mode,
        historian=seen if plan.dynamics else None,
    )
    tested = validation.run_trial(trial, trained.model, plant, plan.swap, folder, jobs, progress)
    return StudyResult(simulated, historian, detected, reconciled, trained, tested, plan)


def _check_count(count: int, subject: str) -> None:
    if count < training.FEWEST_POINTS:
        raise InputError(
            f"{subject} {count} steady points, and training needs {training.FEWEST_POINTS}; "
            "it takes more or longer holds, or a shorter detection.window"
        )
