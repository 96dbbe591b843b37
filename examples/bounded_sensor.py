"""The soft sensor of Torgashov et al. (2018), for benzene in the bottoms of column C1.

The plant's trays are worse than designed and go on fouling. The lab is slow, noisy and careless
about the time. Thirty days are for fitting, and thirty more for the test.
"""

import pandas as pd
from planttwin.analysis import SoftSensor, fit_soft_sensor
from planttwin.hybrid import calibrate
from planttwin.scenarios import simulate
from planttwin.simulator import load_plant

TARGET = "c1_bottoms.x.benzene"
TAGS = [
    "c1.pressure",
    "c1.temperature",
    "c1.stage_12.temperature",
    "c1.stage_4.temperature",
    "c1.reflux.flow",
    "c1_feed.flow",
]
SETTINGS = ["fresh_c3.flow", "c1.temperature_setpoint", "c1.reflux_to_feed", "c1.pressure_setpoint"]
EFFICIENCIES = ["c1.rectifying_efficiency", "c1.stripping_efficiency"]


def calibrated(history):
    """Murphree efficiencies of both sections, from the means over five days at a time."""
    trays = history.filter(regex=r"c1\.stage_\d+\.temperature").columns
    points = history[[*SETTINGS, *trays, TARGET]].resample("5D").mean().iloc[:6]
    errors = {"c1.stage_*": "1 K", TARGET: "5 %", "fresh_c3.flow": 0}
    return calibrate(
        points.reset_index(drop=True), load_plant("cumene"), EFFICIENCIES, errors=errors
    )


def prior_slopes(efficiencies, seed):
    """The model is moved more than an operator would move the plant, and needs no lab."""
    values = dict(zip(["rectifying", "stripping"], efficiencies.values(), strict=True))
    values["wear"] = 0.04  # The slopes then hold as the trays foul.
    data = simulate("c1_excitation", seed=seed, parameters=values).historian
    sensor = SoftSensor("robust", log=True, adapt=False).fit(data[TAGS], data[TARGET])
    return sensor.coefficients_


def compared(historian, prior):
    """A window or a bound that is not given is searched for, on the first thirty days alone."""
    sensors = {
        "bounded window": {"method": "bounded", "prior": prior},
        "robust window": {"method": "robust"},
        "robust, all past": {"method": "robust", "window": "all"},
        "bias updating": {"method": "robust", "refit": False, "bias_gain": 0.5},
    }
    return {
        name: fit_soft_sensor(historian, TARGET, tags=TAGS, lab_delay="2 h", log=True, **settings)
        for name, settings in sensors.items()
    }


if __name__ == "__main__":
    historian = simulate("slow_lab").historian
    efficiencies = calibrated(historian).values
    prior = prior_slopes(efficiencies, seed=2)
    results = compared(historian, prior)

    best = results["bounded window"]
    errors = {name: result.scores.loc["sensor", "rmse"] for name, result in results.items()}
    errors["last lab value"] = best.scores.loc["last_lab", "rmse"]
    slopes = {name: result.coefficients.std() for name, result in results.items()}
    search = best.sensor.search_.dropna(subset="bound").astype({"window": float})
    grid = search.fillna({"window": float("inf")}).pivot_table("rmse", "window", "bound")
    tables = {
        "Calibrated efficiencies": pd.Series(efficiencies),
        "Slopes of ln(benzene), from the model": prior,
        "RMSE in the search, in ppm": 1e6 * grid,
        "RMSE in the test, in ppm": 1e6 * pd.Series(errors),
        "Standard deviation of each slope in the test": pd.DataFrame(slopes).dropna(axis=1),
    }
    for title, table in tables.items():
        print(f"{title}\n{table.to_string(float_format='{:.3g}'.format)}\n")
    best.plot().savefig("bounded_sensor.png")
