"""The fluids of the HDPE plant, and its polymer's properties.

tools/fit_properties.py fits the coefficients. The vapour pressure of a dissolved gas is its Henry's
constant in hexane. Formation enthalpies are from the `chemicals` package. Liquid volumes are round
values near 85 degC.
"""

from ... import Component, Expr

COMPONENTS = (
    Component(
        name="hydrogen",
        elements={"H": 2},
        formation_enthalpy=0.0,
        antoine=(4.32176, -780.136, 0),
        gas_heat_capacity=(28.8573, 0.00433257, -1.48987e-05, 1.91376e-08),
        latent_heat=-2250.04,
        liquid_heat_capacity=(107.985,),
        liquid_volume=0.06,
    ),
    Component(
        name="ethylene",
        elements={"C": 2, "H": 4},
        formation_enthalpy=52560.0,
        antoine=(6.87071, 890.108, 0),
        gas_heat_capacity=(42.7725, 0.104912, -3.54831e-05, -2.24792e-08),
        latent_heat=10850.1,
        liquid_heat_capacity=(109.94,),
        liquid_volume=0.08,
    ),
    Component(
        name="butene",
        elements={"C": 4, "H": 8},
        formation_enthalpy=-30.0,
        antoine=(8.80897, 2305.55, 0),
        gas_heat_capacity=(84.9061, 0.23122, -4.47052e-05, -1.09021e-07),
        latent_heat=21669.7,
        liquid_heat_capacity=(137.79,),
        liquid_volume=0.11,
    ),
    Component(
        name="hexane",
        elements={"C": 6, "H": 14},
        formation_enthalpy=-166940.0,
        antoine=(9.2925, 2738.52, -46.7572),
        gas_heat_capacity=(142.496, 0.426129, -0.000251483, 1.68681e-08),
        latent_heat=31548.3,
        liquid_heat_capacity=(198.129, 0.660681),
        liquid_volume=0.144,
    ),
)

MOLAR_MASSES = {
    each.name: 12.011 * each.elements.get("C", 0) + 1.008 * each.elements["H"]
    for each in COMPONENTS
}
"""kg/kmol"""

ROOM = 298.15
POLYMER_DENSITY = 950.0
"""kg/m3. It sets only the slurry's volume."""


def polymer_enthalpy(temperature: Expr) -> Expr:
    """kJ/kg, from the elements at 298.15 K. Ethylene gas gives off 3,620 kJ/kg in making it."""
    return -1750.0 + 2.2 * (temperature - ROOM)
