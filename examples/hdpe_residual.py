"""The residual hybrid of Sharma (2021), section 6.3, on a real slurry plant's melt index.

Give it the path of HDPE_LG_Plant_Data.csv (Liu and Sharma 2023). That file has no units or times;
docs/hdpe.md gives the reasons for those that are assumed here.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from planttwin.historian import read_historian
from planttwin.hybrid import fit_residual
from planttwin.simulator import Design, Stepper, load_plant
from sklearn.ensemble import RandomForestRegressor

PERIOD = "10 min"
SCALE = 1.8
"""That plant makes about 9 t/h, and the bundled one 5."""
TARGET = "MI_Plant"


def inputs_of(data):
    """The catalyst's strength is unknown, so its feed is left to the pressure loop."""
    inputs = {
        "ethylene.flow": data["C2"],
        "hexane.flow": data["HX"],
        "hydrogen.flow": 0.0899 * data["H2"],  # From normal m3/h.
        "butene.flow": data["C3"].clip(lower=0),
        "r1.temperature_setpoint": data["T"],
        "r1.pressure_setpoint": data["P"] + 1.013,
        "r1.hydrogen_to_ethylene_setpoint": data["H2/C2"],
    }
    return pd.DataFrame(inputs)


def molar_mass(data):
    """The Mw of the dynamic plant, driven by the recorded conditions."""
    bundled = load_plant("hdpe")
    sized = ["r1.volume", "r1.slurry_capacity", "r1.cooling_conductance", "r1.vent_coefficient"]
    sized += ["flash.volume", "flash.liquid_capacity", "flash.vent_coefficient"]
    values = {name: SCALE * bundled.inputs[name].nominal for name in sized}
    values |= {"ac_r1.mode": "automatic", "catalyst.base_flow": 6}
    rows = inputs_of(data).to_dict("records")
    plant = replace(bundled, design=Design("lg", {**bundled.design.values, **values, **rows[0]}))
    stepper = Stepper(plant, PERIOD)
    return pd.Series([stepper.step(row)["product.mw"] for row in rows], data.index)


if __name__ == "__main__":
    data = read_historian(sys.argv[1])
    inputs, split = list(data.columns.drop(TARGET)), round(0.7 * len(data))
    # The kinetics stay as they are. Only the two constants of equation 3.1 are fitted.
    log_mw = np.log(molar_mass(data) / 1e5)
    law = np.polyfit(log_mw[:split], np.log(data[TARGET][:split]), 1)
    data["model"] = np.exp(np.polyval(law, log_mw))
    print(f"Melt index = {np.exp(law[1]):.3g} (Mw / 100,000)^{law[0]:.3g}")

    forest = RandomForestRegressor(100, min_samples_leaf=5, random_state=0)
    shuffled = data.sample(frac=1, random_state=0)
    scores = {}
    for title, (table, method, logarithmic) in {
        "forest on the difference": (data, forest, ()),
        "pls on the difference": (data, "pls", ()),
        "forest on the ratio": (data, forest, TARGET),
        "pls on the ratio": (data, "pls", TARGET),
        "forest on the difference, shuffled": (shuffled, forest, ()),
    }.items():
        options = {"inputs": inputs, "method": method, "logarithmic": logarithmic}
        model = fit_residual(table[:split], lambda rows: rows["model"], TARGET, **options)
        if not scores:
            model.plot(data[split:]).savefig("hdpe_residual.png")
        scores[title] = model.score(table[split:]).loc[TARGET]
    print(pd.DataFrame(scores).T.to_string(float_format="{:.4g}".format))
