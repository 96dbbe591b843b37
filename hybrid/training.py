"""From reconciled points to a hybrid model."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import casadi
import numpy as np
import pandas as pd
from scipy.special import expit

from ..analysis.points import as_points, error_of
from ..common.errors import InputError, unknown
from ..common.files import PathLike, output_folder, remove
from ..common.results import Result
from ..historian import read_historian
from ..historian.writing import write_table
from ..simulator import Plant
from ..simulator.plant import Separator
from .domain import Domain
from .identification import identify
from .model import HybridModel
from .model_file import save_model, why_unsaved
from .separation import components_by_stream, free_splits, split_tag
from .splits import LOGIT_LIMIT, SeparatorModel, SplitModel, logit
from .splitter import readable_tags, result_tags, settings
from .surrogates import Fit, Surrogate, checked_methods, compare_methods, fit_surrogate
from .twin import varies
from .uncertainty import margin_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("model.json", "scores.csv", "dynamics.csv")
FEWEST_POINTS = 5
Mode = Literal["predictive", "non_predictive"]


@dataclass(frozen=True)
class Training(Result):
    """The model, and a row of `scores` for each split and each method tried on it.

    `dynamics` has a row for each product whose lags were identified, with its flow's RMS error in
    transients that the fit had not seen.
    """

    model: HybridModel
    scores: pd.DataFrame = field(repr=False)
    dynamics: pd.DataFrame = field(repr=False)
    _fits: Mapping[str, Mapping[str, Fit]] = field(repr=False)
    """By split and method, the best first. They are fits of the logit."""

    def to_pandas(self) -> pd.DataFrame:
        return self.scores

    def plot(self) -> "Figure":
        """Each chosen surrogate's split fractions against the reconciled ones."""
        from .fit_figures import parity

        return parity(self._fits)


def train(
    reconciled: pd.DataFrame | PathLike,
    plant: Plant,
    out: PathLike | None = None,
    *,
    method: Any = "auto",
    historian: pd.DataFrame | PathLike | None = None,
    mode: Mode = "predictive",
    force: bool = False,
) -> Training:
    """Fit a surrogate to each split fraction, with its domain and its 90 % interval.

    `method` is as in `fit_surrogate`, or a dict that gives one for some splits by name. There it
    may also be a CasADi function that gives the split fraction, whose inputs are named as tags.
    With the `historian` that the points came from, the separators get holdup and lags. The
    `non_predictive` mode also reads the real separators' temperatures, pressures and duties.
    With `out`, writes `model.json`, `scores.csv` and `dynamics.csv` into that folder.
    """
    methods = methods_by_split(method, plant)
    if mode not in ("predictive", "non_predictive"):
        raise InputError(unknown("mode", mode, ["predictive", "non_predictive"]))
    points = as_points(reconciled)
    _check_points(points, plant)
    if historian is not None and not isinstance(historian, pd.DataFrame):
        historian = read_historian(historian)
    folder = None if out is None else output_folder(out, FILES, force)
    operating = [name for name, each in plant.inputs.items() if each.operating]
    separators, fits, lags = {}, {}, []
    for separator in plant.separators:
        model, tried = _train_separator(points, plant, separator, methods, mode)
        found = None
        if historian is not None and not model.typed_in:
            components = components_by_stream(plant)[separator.feed]
            told = [each.name for each in settings(plant, separator) if each.name in historian]
            rough = _rough(model, separator)
            found = identify(historian, separator, components, told, rough, operating)
        separators[separator.name] = replace(model, dynamics=found and found.dynamics)
        fits |= tried
        lags += [[stream, *errors] for stream, errors in (found.errors if found else {}).items()]
    recorded = [n for name in operating for n in (name, error_of(name)) if n in points.columns]
    trained_at = {
        name: points[name].tolist() for name in recorded if np.isfinite(points[name]).all()
    }
    result = Training(
        HybridModel(
            plant.name, plant.design.name, dict(plant.design.values), separators, trained_at
        ),
        _scores(fits),
        pd.DataFrame(lags, columns=["stream", "static_rms", "dynamic_rms"]),
        fits,
    )
    if folder is not None:
        if cause := why_unsaved(result.model):
            remove(folder / "model.json")
            warnings.warn(f"model.json is not written: {cause}", stacklevel=2)
        else:
            save_model(result.model, folder / "model.json", force=True)
        write_table(result.scores, folder / "scores.csv")
        write_table(result.dynamics, folder / "dynamics.csv")
    return result


def methods_by_split(method: Any, plant: Plant) -> dict[str, Any]:
    names = [split_tag(*pair) for pair in free_splits(plant)]
    by_split = isinstance(method, Mapping) and "name" not in method
    given = method if by_split else dict.fromkeys(names, method)
    if strays := [name for name in given if name not in names]:
        raise InputError(*(unknown("split", name, names) for name in strays))
    methods = {name: given.get(name, "auto") for name in names}
    for name, each in methods.items():
        if isinstance(each, casadi.Function):
            methods[name] = _as_logit(each)
        checked_methods(methods[name])
    return methods


def _as_logit(function: casadi.Function) -> Surrogate:
    x = casadi.SX.sym("x", function.n_in())
    if function.nnz_in() != function.n_in() or function.nnz_out() != 1:
        raise InputError(f"{function.name()} must take one number for each tag, and give one")
    edge = float(expit(-LOGIT_LIMIT))
    split = casadi.fmin(casadi.fmax(function.call(casadi.vertsplit(x))[0], edge), 1 - edge)
    wrapped = casadi.Function("logit", [x], [casadi.log(split / (1 - split))])
    return Surrogate.from_casadi(wrapped, function.name_in())


def _check_points(points: pd.DataFrame, plant: Plant) -> None:
    if len(points) < FEWEST_POINTS:
        raise InputError(
            f"training needs at least {FEWEST_POINTS} steady points, but has {len(points)}"
        )
    for name in (split_tag(*pair) for pair in free_splits(plant)):
        if name not in points.columns:
            raise InputError(f"points: there is no column {name}; run `planttwin reconcile` first")
        faulty = ~points[name].between(0, 1).to_numpy()
        if faulty.any():
            row = int(np.argmax(faulty))
            found = points[name].iloc[row]
            raise InputError(f"point {points.index[row]}: {name} is {found}, not between 0 and 1")


def _train_separator(
    points: pd.DataFrame, plant: Plant, separator: Separator, methods: Mapping[str, Any], mode: Mode
) -> tuple[SeparatorModel, dict[str, dict[str, Fit]]]:
    readable = [name for name in readable_tags(plant, separator) if name in points.columns]
    told = [each.name for each in settings(plant, separator)]
    results = result_tags(plant, separator) if mode == "non_predictive" else []
    if absent := [name for name in results if name not in points.columns]:
        raise InputError(*(f"points: the non-predictive mode needs {name}" for name in absent))
    if gaps := [name for name in [*readable, *results] if not np.isfinite(points[name]).all()]:
        raise InputError(*(f"points: {name} is missing at some points" for name in gaps))
    errors = points.reindex(columns=[error_of(name) for name in [*readable, *results]])
    varied = [n for n in readable if varies(points[n].to_numpy(), errors[error_of(n)].to_numpy())]
    fractions = points[[name for name in readable if ".x." in name]].mean()
    # The other fractions determine the main one.
    regressors = [name for name in varied if fractions.empty or name != fractions.idxmax()]
    if results:
        regressors = [*(name for name in varied if name not in told), *results]

    splits, fits = [], {}
    for unit, component in free_splits(plant):
        if unit == separator.name:
            name = split_tag(unit, component)
            given = methods[name].inputs if isinstance(methods[name], Surrogate) else regressors
            if strays := [each for each in given if each not in [*readable, *results]]:
                raise InputError(*(f"{name}: {unknown('regressor', n, readable)}" for n in strays))
            target = logit(points[name].to_numpy(float))
            fits[name] = tried = compare_methods(points[list(given)], target, methods[name])
            linear = tried.get("pls") or fit_surrogate(points[regressors], target, "pls")
            chosen = next(iter(tried.values())), linear
            low, high = float(target.min()), float(target.max())
            splits.append(
                SplitModel(
                    unit,
                    component,
                    *(each.surrogate for each in chosen),
                    limits=(2 * low - high, 2 * high - low),
                    margins=[margin_of(each, _logit_errors(points, name)) for each in chosen],
                    constant=float(points[name].mean()),
                )
            )
    # A setting that never varied is no regressor, but the model knows nothing of other values.
    steady = {
        name: points[name].mean() if name in points else plant.inputs[name].nominal
        for name in told
        if name not in varied
    }
    covered = points[list(dict.fromkeys([*regressors, *(n for n in told if n in varied)]))].assign(
        **steady
    )
    domain = Domain.fit(covered) if covered.size else None
    typed_in = {name: float(points[name].mean()) for name in results}
    return SeparatorModel(splits, domain, None, _pressure_drop(points, separator), typed_in), fits


def _logit_errors(points: pd.DataFrame, name: str) -> np.ndarray:
    split, errors = points.reindex(columns=[name, error_of(name)]).fillna(0).to_numpy(float).T
    return errors / np.maximum(split * (1 - split), 1e-13)


def _rough(model: SeparatorModel, separator: Separator) -> Any:
    """The linear fallbacks are near enough for total flows, and calm on noisy readings."""

    def splits(tags: pd.DataFrame) -> dict[str, Any]:
        return dict(separator.sharp) | {
            each.component: expit(each.fallback.predict(tags).clip(each.limits[0], each.limits[1]))
            for each in model.splits
        }

    return splits


def _scores(fits: Mapping[str, Mapping[str, Fit]]) -> pd.DataFrame:
    """All but `logit_rmsecv` are of the fraction itself."""
    rows = []
    for name, tried in fits.items():
        for place, (method, fit) in enumerate(tried.items()):
            observed = expit(fit.observed)
            unseen, seen = (
                np.mean((expit(each) - observed) ** 2) for each in (fit.cross_validated, fit.fitted)
            )
            spread = np.var(observed) or np.nan
            scores = fit.rmsecv, np.sqrt(unseen), 1 - unseen / spread, 1 - seen / spread
            rows.append([name, method, place == 0, fit.size, *scores, fit.note])
    columns = ["split", "method", "chosen", "size", "logit_rmsecv", "rmsecv", "q2", "r2", "note"]
    return pd.DataFrame(rows, columns=columns)


def _pressure_drop(points: pd.DataFrame, separator: Separator) -> float:
    ends = points.reindex(columns=[f"{separator.top}.pressure", f"{separator.bottom}.pressure"])
    top, bottom = ends.dropna().to_numpy(float).T
    return float(np.mean(bottom - top)) if len(top) else 0.0
