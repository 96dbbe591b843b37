"""The components of the cumene plant.

tools/fit_properties.py fits the coefficients and names their sources. Formation enthalpies are from
the `chemicals` package: ATcT for propylene, API TDB for propane and benzene, CRC for cumene and
Yaws for DIPB. Liquid volumes are round values near 100 degC; they set only levels and holdups.
"""

from ... import Component

COMPONENTS = (
    Component(
        name="propylene",
        elements={"C": 3, "H": 6},
        formation_enthalpy=20370.0,
        antoine=(10.2468, 2430.37, 13.3497),
        gas_heat_capacity=(64.3011, 0.165697, -6.13206e-05, -2.71593e-08),
        latent_heat=13966.0,
        liquid_heat_capacity=(134.909,),
        liquid_volume=0.090,
    ),
    Component(
        name="propane",
        elements={"C": 3, "H": 8},
        formation_enthalpy=-104690.0,
        antoine=(10.1334, 2429.8, 10.1327),
        gas_heat_capacity=(73.207, 0.210392, -8.42149e-05, -2.70728e-08),
        latent_heat=14681.6,
        liquid_heat_capacity=(140.211,),
        liquid_volume=0.097,
    ),
    Component(
        name="benzene",
        elements={"C": 6, "H": 6},
        formation_enthalpy=82930.0,
        antoine=(9.4803, 2908.59, -46.1181),
        gas_heat_capacity=(81.3898, 0.346182, -0.000319779, 1.22205e-07),
        latent_heat=33770.7,
        liquid_heat_capacity=(129.643, 0.518605),
        liquid_volume=0.099,
    ),
    Component(
        name="cumene",
        elements={"C": 9, "H": 12},
        formation_enthalpy=4000.0,
        antoine=(9.31354, 3338.09, -66.6601),
        gas_heat_capacity=(159.66, 0.550931, -0.000512081, 2.14849e-07),
        latent_heat=44931.0,
        liquid_heat_capacity=(211.562, 0.641931),
        liquid_volume=0.152,
    ),
    Component(
        name="dipb",
        elements={"C": 12, "H": 18},
        formation_enthalpy=-77600.0,
        antoine=(9.35139, 3820.33, -73.8751),
        gas_heat_capacity=(237.93, 0.755679, -0.000704383, 3.07494e-07),
        latent_heat=53430.9,
        liquid_heat_capacity=(311.925, 0.636796),
        liquid_volume=0.204,
    ),
)
