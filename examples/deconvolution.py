"""Make the curve of Sharma's (2021) table 2.7, add noise, and find its three sites again."""

import numpy as np
import pandas as pd
from planttwin.analysis import deconvolve

SITES = pd.DataFrame({"fraction": [0.139, 0.562, 0.299], "mn": [7763, 31_685, 109_012]}, [1, 2, 3])


def curve(seed, noise=0.01, sites=SITES):
    """200 points, whose noise is that share of the peak."""
    mass = np.geomspace(3e2, 3e6, 200)
    ratio = mass[:, np.newaxis] / sites["mn"].to_numpy()
    height = np.log(10) * (ratio**2 * np.exp(-ratio)) @ sites["fraction"].to_numpy()
    height += noise * height.max() * np.random.default_rng(seed).standard_normal(len(mass))
    return pd.DataFrame({"molar mass": mass, "dW/dlog M": height})


if __name__ == "__main__":
    curve(seed=1).to_csv("curve.csv", index=False)
    result = deconvolve("curve.csv")
    print(result.sites.join(SITES.add_prefix("planted ")).round(3).to_string())
    result.plot().savefig("deconvolution.png")
