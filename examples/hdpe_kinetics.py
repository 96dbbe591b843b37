"""Estimate a catalyst's kinetic constants from the production targets of five grades at once."""

import numpy as np
import pandas as pd
from planttwin.hybrid import calibrate
from planttwin.simulator import load_plant

PLANTED = {
    "kinetics.propagation.factor": 1.3,
    "kinetics.propagation.ethylene_butene": 0.011,
    "kinetics.hydrogen_transfer.factor": 1.4,
    "kinetics.monomer_transfer.site_5": 1.6e25,
    "kinetics.inhibition.site_5": 60_000,
}
# Table 3.2 of Sharma (2021).
GRADES = pd.DataFrame(
    [(8, 1, 1000), (4, 0.5, 1000), (4, 0.5, 750), (10, 0.75, 750), (10, 0.75, 900)],
    ["current", "grade 1", "grade 2", "grade 3", "grade 4"],
    ["hydrogen.flow", "hydrogen_2.flow", "butene_2.flow"],
)
ERRORS = {
    "product.production": 0.005,
    "product.mn": 0.02,
    "product.polydispersity": 0.02,
    "product.melt_index": 0.02,
    "product.comonomer_fraction": 0.02,
    "r1.mn": 0.02,
    "r1.polydispersity": 0.02,
    "r1.hydrogen_to_ethylene": 0.01,
    "r2.hydrogen_to_ethylene": 0.01,
    "r1.ethylene_pressure": 0.01,
    "r2.ethylene_pressure": 0.01,
}


def estimated(seed, noise=1.0):
    """The search starts from the published constants."""
    plant, random = load_plant("hdpe", "series"), np.random.default_rng(seed)
    states = [plant.steady(PLANTED | grade) for grade in GRADES.to_dict("records")]
    targets = GRADES.copy()
    for tag, error in ERRORS.items():
        targets[tag] = [state[tag] * (1 + noise * error * random.normal()) for state in states]
    errors = {tag: f"{100 * error} %" for tag, error in ERRORS.items()} | dict.fromkeys(GRADES, 0)
    return calibrate(targets, plant, list(PLANTED), errors=errors)


if __name__ == "__main__":
    result = estimated(seed=1)
    table = result.parameters.assign(planted=PLANTED)[
        ["design", "planted", "estimate", "low", "high"]
    ]
    print(table.to_string(float_format="{:.4g}".format))
    result.plot().savefig("hdpe_kinetics.png")
