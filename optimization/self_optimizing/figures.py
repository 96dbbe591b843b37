"""The figures of a search."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...common.plotting import BLUE, GREY, ORANGE, grid, with_legend
from ..figures import styles
from .scoring import FRESH
from .settings import OPTIMUM

if TYPE_CHECKING:
    from .results import SelfOptimization


def losses(result: "SelfOptimization") -> Figure:
    problem, fresh = result._problem, result.conditions.query(f"set == '{FRESH}'")
    figure, cells = grid(1, 2, 4.0)
    spread, parity = cells[0]
    optimal = fresh.loc[fresh["variable"] == OPTIMUM, "input"].to_numpy()
    lines = styles(list(result.variables.index))
    shares = 100 * np.arange(1, len(optimal) + 1) / len(optimal)
    floor = max(result._negligible, 1e-6 * fresh["loss"].max())
    for name in result.variables.index:
        rows, colour = fresh.loc[fresh["variable"] == name], lines[name]["color"]
        leads = name == result._leader
        style = {"color": colour, "zorder": 3 if leads else 2}
        ordered = np.sort(rows["loss"].clip(lower=floor))
        spread.step(ordered, shares, where="post", label=name, linewidth=1.2 + leads, **style)
        parity.plot(optimal, rows["input"], ".", markersize=4, alpha=1 if leads else 0.45, **style)
    ends = [optimal.min(), optimal.max()]
    parity.plot(ends, ends, color="black", linewidth=0.6, zorder=4)
    spread.set_xscale("log")
    loss = _with_unit("Loss", problem.unit)
    _name(spread, "Fresh conditions with at most this loss", loss, "%")
    unit = problem.units.get(problem.input, "")
    across, up = (_with_unit(side, unit) for side in ("At the optimum", "With the variable held"))
    _name(parity, problem.input, across, up)
    return with_legend(figure, spread)


def front(result: "SelfOptimization") -> Figure:
    figure, cells = grid(1, 1, 3.0)
    axes, table = cells[0, 0], result.front
    series = {
        "search_loss": ("in the search's conditions", GREY),
        "fresh_loss": ("in fresh conditions", BLUE),
        "noisy_loss": ("fresh, with sensor errors", ORANGE),
    }
    for column, (title, colour) in series.items():
        if table[column].count():
            values = table[column].clip(lower=result._negligible)
            axes.plot(table["size"], values, "o-", color=colour, markersize=4, label=title)
    axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    mean = _with_unit("Mean loss", result._problem.unit)
    _name(axes, "", "Size: names, numbers and operations", mean)
    return with_legend(figure, axes)


def _with_unit(text: str, unit: str) -> str:
    return f"{text}, {unit.replace('degC', '°C')}" if unit else text


def _name(axes: Any, title: str, across: str, up: str) -> None:
    axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(up, parse_math=False)
