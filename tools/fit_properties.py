"""Fit the property coefficients of the bundled plants and print them.

Needs the test extra. Propylene, propane and benzene come from CoolProp's reference equations of
state. Cumene comes from the Perry and TRC tables in `chemicals`. DIPB has no tables there, so it
takes Ambrose-Walton vapour pressures, and cumene's heat capacity plus one more isopropyl group.
Hexane comes from CoolProp. What is dissolved in it takes Henry's constant for its vapour pressure,
from the Peng-Robinson equation with no interaction parameter.
"""

import numpy as np
from chemicals import dippr, heat_capacity, phase_change, vapor_pressure
from CoolProp.CoolProp import QT_INPUTS, AbstractState, PropsSI
from numpy.polynomial import polynomial
from scipy.optimize import curve_fit

REFERENCE = 298.15
CUMENE = "98-82-8"
DIPB_CRITICAL = (689.0, 24.5e5, 0.39)


def coolprop(fluid):
    def saturated(quantity, temperature, quality):
        return PropsSI(quantity, "T", temperature, "Q", quality, fluid)

    return (
        lambda t: saturated("P", t, 0),
        lambda t: PropsSI("Cp0molar", "T", t, "P", 1.0, fluid),
        lambda t: saturated("Hmolar", t, 1) - saturated("Hmolar", t, 0),
    )


def cumene():
    pressure = vapor_pressure.Psat_data_Perrys2_8.loc[CUMENE, ["C1", "C2", "C3", "C4", "C5"]]
    gas = heat_capacity.TRC_gas_data.loc[CUMENE, [f"a{i}" for i in range(8)]]
    latent = phase_change.phase_change_data_Perrys2_150.loc[CUMENE, ["Tc", "C1", "C2", "C3", "C4"]]
    return (
        lambda t: dippr.EQ101(t, *pressure),
        lambda t: heat_capacity.TRCCp(t, *gas),
        lambda t: dippr.EQ106(t, *latent),
    )


def dipb():
    critical_temperature, _, acentric = DIPB_CRITICAL
    cumene_gas, benzene_gas = cumene()[1], coolprop("Benzene")[1]
    return (
        lambda t: vapor_pressure.Ambrose_Walton(t, *DIPB_CRITICAL),
        lambda t: 2 * cumene_gas(t) - benzene_gas(t),
        lambda t: phase_change.MK(t, critical_temperature, acentric),
    )


def in_hexane(fluid):
    def henry(temperature):
        state = AbstractState("PR", f"{fluid}&n-Hexane")
        state.set_mole_fractions([1e-3, 1 - 1e-3])
        state.update(QT_INPUTS, 0, temperature)
        return 1e3 * state.p() * state.mole_fractions_vapor()[0]

    def heat_of_solution(t):
        return 8.314462618 * t**2 * np.log(henry(t + 0.5) / henry(t - 0.5))

    return henry, coolprop(fluid)[1], heat_of_solution


def sample(function, low, high):
    temperatures = np.linspace(low, high, 60)
    return temperatures, np.array([function(t) for t in temperatures])


def fit(name, sources, boiling_range, latent_range, liquid_degree, curved=True):
    vapour_pressure, gas_heat_capacity, latent_heat = sources
    t, pressure = sample(vapour_pressure, *boiling_range)
    if curved:
        antoine, _ = curve_fit(
            lambda t, a, b, c: a - b / (t + c), t, np.log(pressure / 1e5), p0=(9.5, 3000, -40)
        )
    else:
        antoine = (*polynomial.polyfit(-1 / t, np.log(pressure / 1e5), 1), 0)
    t, heat_capacities = sample(gas_heat_capacity, 280, 800)
    gas = polynomial.polyfit(t - REFERENCE, heat_capacities, 3)
    t, latent = sample(latent_heat, *latent_range)
    liquid_enthalpy = polynomial.polyval(t - REFERENCE, polynomial.polyint(gas)) - latent
    liquid = polynomial.polyfit(t - REFERENCE, liquid_enthalpy, liquid_degree)

    def row(values):
        return "(" + ", ".join(f"{value:.6g}" for value in values) + ",)"

    print(name)
    print(f"    antoine={row(antoine)},")
    print(f"    gas_heat_capacity={row(gas)},")
    print(f"    latent_heat={-liquid[0]:.6g},")
    print(f"    liquid_heat_capacity={row(polynomial.polyder(liquid))},")


if __name__ == "__main__":
    # The C3s stay dissolved far above their critical points, so their liquid heat capacity is a
    # constant, which extrapolates safely.
    fit("propylene", coolprop("Propylene"), (260, 362), (250, 320), 1)
    fit("propane", coolprop("Propane"), (260, 367), (250, 320), 1)
    fit("benzene", coolprop("Benzene"), (290, 520), (290, 490), 2)
    fit("cumene", cumene(), (320, 540), (290, 510), 2)
    fit("dipb", dipb(), (350, 560), (290, 530), 2)
    for gas in ("Hydrogen", "Ethylene", "1-Butene"):
        fit(gas.lower(), in_hexane(gas), (335, 370), (335, 370), 1, curved=False)
    fit("hexane", coolprop("n-Hexane"), (290, 420), (290, 400), 2)
