"""The soft sensors' figures. Name any of `bounded`, `neural`, `self_training` and `public`."""

import os
import runpy
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from planttwin.analysis import SoftSensor, fit_soft_sensor
from planttwin.historian import read_historian
from planttwin.scenarios import measure, simulate
from sklearn.metrics import r2_score, root_mean_squared_error

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("PLANTTWIN_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
IMPURITIES = ["c1_distillate.x.cumene", "c1_bottoms.x.benzene"]


def bounded():
    """The example over ten seeds, and again with a better lab on the same truth."""
    example = runpy.run_path(str(ROOT / "examples" / "bounded_sensor.py"))
    target, rows = example["TARGET"], []
    lab = {"every": "8 h", "delay": "2 h", "jitter": "1 h", "stamp": "scheduled"}
    better = {"tags": target, "lab": lab, "noise": {"kind": "gaussian", "sigma": "5 %"}}
    for seed in range(1, 11):
        with tempfile.TemporaryDirectory() as folder:
            run = simulate("slow_lab", f"{folder}/run", seed=seed, format="parquet")
            again = measure(f"{folder}/run", instruments=[{"use": "realistic"}, better], seed=seed)
            truth, labs = run.truth[target], {"daily": run.historian, "8 h": again.historian}
        efficiencies = example["calibrated"](labs["daily"]).values
        prior = example["prior_slopes"](efficiencies, seed + 100)
        for name, historian in labs.items():
            results = example["compared"](historian, prior)
            wander = results["robust window"].coefficients.std()
            for sensor, result in results.items():
                table = result.predictions
                columns = {sensor: "predicted", "last lab value": "last_lab"}
                for label, column in columns.items():
                    own = column == "predicted"
                    scores = result.scores.loc["sensor" if own else "last_lab"]
                    rows.append(
                        {"lab": name, "sensor": label, "seed": seed}
                        | {
                            "truth": 1e6
                            * root_mean_squared_error(truth[table.index], table[column])
                        }
                        | {"labs": 1e6 * scores["rmse"], "r2": scores["r2"]}
                        | {"slopes": (result.coefficients.std() / wander).median() if own else 0}
                    )
        print(seed, efficiencies, flush=True)
    table = pd.DataFrame(rows).drop_duplicates(["lab", "sensor", "seed"])
    print(table.groupby(["lab", "sensor"]).median().drop(columns="seed").round(2))
    print(table.pivot(index=["lab", "sensor"], columns="seed", values="truth").round().to_string())


def _c1_runs(seed):
    training = simulate("c1_excitation", seed=seed).historian
    test = simulate("c1_feed_change", seed=seed + 100)
    trays = list(training.filter(regex=r"^c1\.(stage_\d+\.)?temperature"))
    return training, test, trays


def neural():
    """Fitted to one scenario, and scored on the truth of another."""
    rows = []
    for seed in range(1, 6):
        training, test, trays = _c1_runs(seed)
        for tag in IMPURITIES:
            for method in ("neural", "ridge"):
                sensor = SoftSensor(method, lags=5, select=4, log=True, adapt=False, seed=seed)
                sensor.fit(training[trays], training[tag])
                true, found = np.log(test.truth[tag]), np.log(sensor.predict(test.historian[trays]))
                scores = {"r2": r2_score(true, found), "rmse": root_mean_squared_error(true, found)}
                rows.append({"tag": tag, "method": method} | scores)
    print(pd.DataFrame(rows).groupby(["tag", "method"]).agg(["min", "max"]).round(4))


def self_training():
    """One row in a hundred keeps its lab value, at ten offsets. Gives median RMSEs."""
    training, test, trays = _c1_runs(1)
    tag = IMPURITIES[1]
    cases = {"C1 bottoms, ppm": (training[trays], 1e6 * training[tag])}
    tests = {"C1 bottoms, ppm": (test.historian[trays], 1e6 * test.truth[tag])}
    if DATA.is_dir():
        hdpe = read_historian(DATA / "HDPE_LG_Plant_Data.csv")
        x, y, split = hdpe.iloc[:, :-1], hdpe.iloc[:, -1], round(0.7 * len(hdpe))
        cases |= {"HDPE, rows between": (x, y), "HDPE, later rows": (x[:split], y[:split])}
        tests |= {"HDPE, rows between": (x, y), "HDPE, later rows": (x[split:], y[split:])}
    rows = []
    for name, (x, y) in cases.items():
        for offset in range(0, 100, 10):
            sparse = y.where(np.arange(len(y)) % 100 == offset)
            for self_train in (False, True):
                sensor = SoftSensor("forest", lags=0, log=False, adapt=False, self_train=self_train)
                found = sensor.set_params(select=x.shape[1]).fit(x, sparse).predict(tests[name][0])
                rows.append((name, self_train, root_mean_squared_error(tests[name][1], found)))
    table = pd.DataFrame(rows, columns=["case", "self-trained", "rmse"])
    print(table.groupby(["case", "self-trained"]).median().unstack().round(2))


def public():
    if not DATA.is_dir():
        return print("the public data is absent; set PLANTTWIN_REFERENCE_DATA")
    debutanizer, hdpe = DATA / "debutanizer_data.txt", DATA / "HDPE_LG_Plant_Data.csv"
    static = {"train_until": "70 %", "lags": 0, "select": 9, "log": False, "adapt": False}
    methods = ("auto", "pls", "forest", "boosting", "stack", "neural")
    cases = [(debutanizer, "y", {"lab_delay": 8, "method": method}) for method in methods]
    cases += [
        (hdpe, "MI_Plant", {"method": method, "shuffle": shuffle} | static)
        for method in ("forest", "pls")
        for shuffle in (True, False)
    ]
    cases += [(hdpe, "MI_Plant", {"train_until": "70 %", "lab_delay": 60})]
    cases += [(DATA / "historians" / "polymer_reactor.txt", "MFR", {})]
    for file, target, settings in cases:
        scores = fit_soft_sensor(file, target, **settings).scores
        sensor, held = scores["rmse"]
        coverage = scores.loc["sensor", "coverage"]
        print(f"{file.name} {settings}: {sensor:.3g} against {held:.3g}, covers {coverage:.1%}")
    return None


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts = {part.__name__: part for part in (bounded, neural, self_training, public)}
    for name in sys.argv[1:] or parts:
        parts[name]()
