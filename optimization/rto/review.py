"""What RTO earned, beside what it could have, and how well it estimated.

A share is (RTO - fixed) / (optimum - fixed), of profits on the true plant.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...scenarios.simulation import Progress
from ...simulator import SteadyState
from ..closed_loop import LOOPS
from ..controller import Finding, Problem, Run
from . import figures
from .cycle import Tuning
from .hindsight import Hindsight, hours, true_inputs
from .optimizer import ESTIMATE, TARGET
from .search import bounds_of, valve_limits

_MOMENTS = 48
_SETTLED = ["scenario", "controller", "first_optimum", "optimum", "rto", "share"]
_WINDOWS_IN_A_STRETCH = 4
_MOVING = 10
"""A true `movement` above this is no steady state, as in the detectors' own figures."""
_LEAST_GAP = 1e-5
"""As a share of the profit. With less than this to win, a share means nothing."""


@dataclass(frozen=True)
class _Case:
    """One scenario, with the runs of RTO that reached its end."""

    name: str
    best: Hindsight
    loops: Run
    runs: Sequence[Run]


def review(
    problem: Problem, tuning: Tuning, names: Sequence[str], runs: Sequence[Run], progress: Progress
) -> list[Finding]:
    own = [run for run in runs if run.controller in names]
    cases = [
        _Case(
            loops.scenario,
            Hindsight(problem.plant, problem.goals, tuning.region, loops),
            loops,
            [run for run in own if run.scenario == loops.scenario and not run.stop],
        )
        for loops in runs
        if loops.controller == LOOPS and not loops.stop
    ]
    cycles = pd.concat([_cycles(run, problem, tuning) for run in own], ignore_index=True)
    findings = []
    if cases := [case for case in cases if case.runs]:
        trends = {case.name: _trend(case, progress) for case in cases}
        rows = [row for case in cases for row in _settled(case, tuning)]
        settled = pd.DataFrame(rows, columns=None if rows else _SETTLED)
        findings.append(_profit(problem, cases, trends, settled, cycles))
        if len(settled):
            findings.append(_steady_states(settled))
    if len(cycles):
        findings += [_estimates(problem, tuning, own, cycles), _log(cycles)]
    return findings


def _share(won: float, fixed: float, optimum: float) -> float:
    gap = optimum - fixed
    return 100 * (won - fixed) / gap if gap > _LEAST_GAP * abs(optimum) else np.nan


def _profits(case: _Case, row: int) -> dict[str, float]:
    """At the steady states for this row's disturbances."""
    best = case.best
    start = best.state(row, best.optimum(0))
    states = {"fixed": best.state(row, best.fixed), "first_optimum": start}
    return {
        key: best.profit(each) for key, each in (states | {"optimum": best.optimum(row)}).items()
    }


def _setpoints(case: _Case, run: Run) -> pd.DataFrame:
    names = list(case.best.region.ranges)
    return true_inputs(run, case.best.plant)[names]


def _trend(case: _Case, progress: Progress) -> pd.DataFrame:
    """The steady profits at moments evenly spread over the run, by the hour."""
    best, rows = case.best, []
    moments = ((np.arange(_MOMENTS) + 0.5) / _MOMENTS * (len(best.hours) - 1)).round().astype(int)
    setpoints = {run.controller: _setpoints(case, run) for run in case.runs}
    for done, row in enumerate(moments.tolist()):
        progress(f"Finding the true optimum through {case.name}", done, _MOMENTS)
        won = {n: best.profit(best.state(row, dict(t.iloc[row]))) for n, t in setpoints.items()}
        rows.append(_profits(case, row) | won)
    return pd.DataFrame(rows, index=best.hours[moments])


def _settled(case: _Case, tuning: Tuning) -> list[dict[str, object]]:
    """A row for each run at the end of each stretch with no disturbance."""
    best, rows = case.best, []
    for first, last in best.stretches(_WINDOWS_IN_A_STRETCH * tuning.window / 3600):
        profits = _profits(case, last)
        for run in case.runs:
            state = best.state(last, dict(_setpoints(case, run).iloc[last]))
            won = best.profit(state)
            rows.append(
                {"scenario": case.name, "controller": run.controller}
                | {"from_h": best.hours[first], "to_h": best.hours[last], **profits, "rto": won}
                | {"share": _share(won, profits["fixed"], profits["optimum"])}
                | {tag: state[tag] if state else np.nan for tag in best.goals.limits}
                | {"on_specification": _keeps_limits(best, state)}
            )
    return rows


def _keeps_limits(best: Hindsight, state: SteadyState | None) -> bool:
    bounds = bounds_of(best.plant, valve_limits(best.plant) | dict(best.goals.limits))
    return state is not None and all(each.margin(state[each.tag]) >= 0 for each in bounds)


def _scores(
    case: _Case, run: Run, trend: pd.DataFrame, settled: pd.DataFrame, cycles: pd.DataFrame
) -> dict[str, object]:
    goals, name, means = case.best.goals, run.controller, trend.mean(skipna=False)
    as_run = float((goals.profit(run.truth) - goals.profit(case.loops.truth)).mean())
    own = "scenario == @case.name and controller == @name"
    stretches = settled.query(own)
    ends = stretches[["rto", "first_optimum", "optimum"]].astype(float).mean(skipna=False)
    outside = np.zeros(len(run.truth), dtype=bool)
    for tag, limit in goals.limits.items():
        outside |= ~run.truth[tag].between(limit.low, limit.high).to_numpy()
    row_time = case.best.hours[-1] / len(outside)
    log = cycles.query(own)
    return {
        "scenario": case.name,
        "controller": name,
        "gain": means[name] - means["fixed"],
        "share_steady": stretches["share"].min() if stretches["rto"].notna().all() else np.nan,
        "share_run": _share(means[name], means["fixed"], means["optimum"]),
        "share_cash": _share(means["fixed"] + as_run, means["fixed"], means["optimum"]),
        "tracking_steady": _share(ends["rto"], ends["first_optimum"], ends["optimum"]),
        "tracking_run": _share(means[name], means["first_optimum"], means["optimum"]),
        "cycles": len(log),
        "in_transients": int((~log["steady"].astype(bool)).sum()),
        "failed": int((log["cycle"] == "failed").sum()),
        "hours_off": row_time * outside.sum(),
        "steady_hours_off": row_time * (outside & (run.labels["movement"] <= _MOVING)).sum(),
    }


def _profit(
    problem: Problem,
    cases: Sequence[_Case],
    trends: Mapping[str, pd.DataFrame],
    settled: pd.DataFrame,
    cycles: pd.DataFrame,
) -> Finding:
    table = pd.DataFrame(
        [_scores(c, run, trends[c.name], settled, cycles) for c in cases for run in c.runs]
    )
    money, first = f"{problem.goals.currency}/h", table.iloc[0]
    means = trends[first["scenario"]].mean(skipna=False)
    verdict = ""
    if np.isfinite([first["share_steady"], first["share_run"]]).all():
        verdict = (
            f"In {first['scenario']}, {first['controller']} wins {first['share_steady']:.1f} % of "
            f"the profit between fixed setpoints and the optimum at the worst steady state, and "
            f"{first['share_run']:.1f} % over the whole run. That gap is "
            f"{means['optimum'] - means['fixed']:.1f} {money} on average, and holding the first "
            f"optimum throughout would win {means['first_optimum'] - means['fixed']:.1f} {money}."
        )
    text = (
        f"The gain is in {money}, over fixed setpoints. A share is the percentage of the true "
        "optimum's gain that is won: at the worst of the steady states that end the undisturbed "
        "stretches, over "
        "the whole run with each moment's setpoints valued at their steady state, and in cash as "
        "the run went, which also counts changes of inventory. Tracking is the same share against "
        "setpoints held at the first optimum. Hours off are those outside a limit, in all and "
        "while the plant was steady. A blank means nothing to win, or no steady state or optimum."
    )
    figure = partial(figures.gains, trends, money)
    return Finding("rto_profit", "RTO: profit by detector", text, table, figure, verdict)


def _steady_states(settled: pd.DataFrame) -> Finding:
    off = int((~settled["on_specification"]).sum())
    verdict = f"{len(settled) - off} of {len(settled)} steady states of RTO keep every limit."
    text = (
        "Profits per hour of the true plant, solved at steady state for the end of each "
        "undisturbed stretch: with the first setpoints, with those of the first optimum, at the "
        "optimum, and with the setpoints that RTO had reached. The share is in percent."
    )
    return Finding("rto_steady_states", "RTO: the steady states", text, settled, None, verdict)


def _cycles(run: Run, problem: Problem, tuning: Tuning) -> pd.DataFrame:
    """`steady` says whether the true plant was so."""
    notes = [ESTIMATE + name for name in tuning.priors] + [TARGET + n for n in tuning.region.ranges]
    log = run.log.reindex(
        columns=["trigger", "cycle", *notes, "expected_gain", "active", "failure", "remarks"]
    )
    log = log[log["cycle"].isin(["moved", "held", "failed"])]
    at = hours(log, run)
    head = {"scenario": run.scenario, "controller": run.controller, "time_h": at}
    head["steady"] = np.interp(at, hours(run.labels, run), run.labels["movement"]) <= _MOVING
    return pd.concat([pd.DataFrame(head), log.reset_index(drop=True)], axis=1)


def _estimates(
    problem: Problem, tuning: Tuning, runs: Sequence[Run], cycles: pd.DataFrame
) -> Finding:
    rows, truths = [], {}
    for run in runs:
        nominal = {name: problem.plant.inputs[name].nominal for name in tuning.priors}
        inputs = true_inputs(run, problem.plant)
        truth = pd.DataFrame({n: inputs.get(n, v) for n, v in nominal.items()}, index=inputs.index)
        truths[run.scenario] = truth = truth.set_axis(hours(truth, run))
        log = cycles.query("scenario == @run.scenario and controller == @run.controller")
        for name in tuning.priors:
            true = np.interp(log["time_h"], truth.index, truth[name])
            errors = (log[ESTIMATE + name].astype(float) - true).abs()
            rows.append(
                {"scenario": run.scenario, "controller": run.controller, "input": name}
                | {"estimates": errors.count(), "rms_error": (errors**2).mean() ** 0.5}
                | {"worst_error": errors.max()}
            )
    text = "Each cycle's estimate against the true value at that moment, in the input's own unit."
    figure = partial(figures.estimates, truths, cycles, problem.plant)
    return Finding("rto_estimates", "RTO: estimates", text, pd.DataFrame(rows), figure)


def _log(cycles: pd.DataFrame) -> Finding:
    text = (
        "Each cycle: whether the plant was truly steady, the estimates, the setpoints sent, the "
        "gain per hour that the twin expected, and the active constraints. One marked move is the "
        "bound on a single move. A cycle that held found too little to gain."
    )
    return Finding("rto_cycles", "RTO: the cycles", text, cycles)
