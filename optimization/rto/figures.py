"""The figures of RTO's review."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from ...simulator import Plant
from .optimizer import ESTIMATE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REFERENCES = ("fixed", "first_optimum", "optimum")
_MARKERS = "os^Dv"


def gains(trends: Mapping[str, pd.DataFrame], money: str) -> "Figure":
    from ...common.plotting import GREY, grid, label, with_legend

    figure, cells = grid(len(trends), 1, 3.4)
    for axes, (scenario, trend) in zip(cells.flat, trends.items(), strict=True):
        gain = trend.sub(trend["fixed"], axis=0)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.plot(gain["optimum"], color="black", linewidth=2, label="true optimum")
        axes.plot(gain["first_optimum"], "--", color=GREY, label="first optimum, held")
        for name in gain.columns.drop(list(_REFERENCES)):
            axes.plot(gain[name], ".-", linewidth=1, label=name)
        label(axes, f"{scenario}: steady-state profit over that of fixed setpoints", money)
        axes.set_xlabel("Time, h")
    return with_legend(figure, cells[0, 0])


def estimates(truths: Mapping[str, pd.DataFrame], cycles: pd.DataFrame, plant: Plant) -> "Figure":
    from ...common.plotting import grid, label, with_legend

    panels = [(scenario, name) for scenario, truth in truths.items() for name in truth.columns]
    figure, cells = grid(len(panels), 1, 2.2)
    for axes, (scenario, name) in zip(cells.flat, panels, strict=True):
        axes.plot(truths[scenario][name], color="black", linewidth=1.2, label="truth")
        for index, controller in enumerate(cycles["controller"].unique()):
            log = cycles[(cycles["scenario"] == scenario) & (cycles["controller"] == controller)]
            style = {
                "marker": _MARKERS[index % len(_MARKERS)],
                "markersize": 4,
                "fillstyle": "none",
            }
            axes.plot(log["time_h"], log[ESTIMATE + name], linestyle="", label=controller, **style)
        label(axes, f"{scenario}: {name}", plant.inputs[name].unit)
    cells[-1, 0].set_xlabel("Time, h")
    return with_legend(figure, cells[0, 0])
