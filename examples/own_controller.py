"""A controller of your own, scored beside the plant's loops.

Run this file, or: planttwin control purity --controller own_controller.py:Trim --out results
"""

import math

from planttwin.optimization import run_control


class Trim:
    """Moves column C1's temperature setpoint to hold the benzene that reaches the product."""

    gain = 1.0  # K per period, for each unit of the log of the error

    def reset(self):
        self.target = math.nan

    def __call__(self, readings):
        benzene = readings["c2_distillate.x.benzene"]
        if not benzene > 0:  # A missing reading is NaN.
            return None
        if math.isnan(self.target):
            self.target = benzene
        setpoint = readings.inputs["c1.temperature_setpoint"]
        return {"c1.temperature_setpoint": setpoint + self.gain * math.log(benzene / self.target)}


if __name__ == "__main__":
    result = run_control("purity", controllers={"trim": Trim()})
    print(result)
    print(result.scores[["tracking_error", "time_beyond", "gain"]])
