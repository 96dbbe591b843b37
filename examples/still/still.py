"""A plant of your own: a feed, a benzene-toluene column, and its loops."""

import planttwin.simulator as sim
from planttwin.simulator.units import Column, Feed

BENZENE = sim.Component(
    name="benzene",
    elements={"C": 6, "H": 6},
    formation_enthalpy=82_930,
    antoine=(9.2895, 2793.05, -52.129),
    gas_heat_capacity=(81.4, 0.33),
    latent_heat=34_390,
    liquid_heat_capacity=(161.3,),
    liquid_volume=0.097,
)
TOLUENE = sim.Component(
    name="toluene",
    elements={"C": 7, "H": 8},
    formation_enthalpy=50_410,
    antoine=(9.3812, 3089.08, -54.005),
    gas_heat_capacity=(103.6, 0.37),
    latent_heat=38_610,
    liquid_heat_capacity=(184.1,),
    liquid_volume=0.117,
)

throughput = sim.Setpoint("feed.flow", "Feed setpoint", 10, 200)
reflux = sim.Setpoint("tower.reflux_to_feed", "Reflux over feed", 0.2, 2, ratio_to="feed.flow")
warmth = sim.Setpoint("tower.temperature_setpoint", "Control stage setpoint", 80, 120)
pressure = sim.Setpoint("tower.pressure_setpoint", "Drum pressure setpoint", 0.5, 2)
tower = [
    Column("tower", "feed", "top", "bottom", {"benzene": 1}, {"toluene": 1}, guess_pressure=1.1),
    sim.Loop("tc", "tower.temperature", "degC", warmth, "tower.heating_valve", opens="below"),
    sim.Loop("pc", "tower.pressure", "bar", pressure, "tower.cooling_valve", opens="above"),
    sim.flow_loop("fc_reflux", "tower.reflux", reflux, "tower.reflux_valve"),
    sim.level_loop("lc_drum", "tower.drum_level", "tower.distillate_valve"),
    sim.level_loop("lc_sump", "tower.sump_level", "tower.bottoms_valve"),
]
units = [
    Feed("feed", balance="toluene", varied=["benzene"]),
    sim.flow_loop("fc_feed", "feed", throughput, "feed.supply_valve"),
    sim.Section("tower", tower),  # A twin swaps the column and its loops as one.
]

values = {
    "feed": {"flow": "100 kmol/h", "x.benzene": 0.5, "temperature": "90 degC"}
    | {"supply_pressure": "3 bar", "supply_capacity": "200 kmol/h"},
    "tower": {"stages": 18, "feed_stage": 9, "control_stage": 13, "diameter": "1.3 m"}
    | {"tray_conductance": 22_000, "drum_volume": "2.5 m3", "sump_volume": "5 m3"}
    | {"reflux_capacity": 200, "distillate_capacity": 100, "bottoms_capacity": 100}
    | {"cooling_conductance": "45 kW/K", "cooling_temperature": "25 degC"}
    | {"heating_conductance": "55 kW/K", "heating_temperature": "160 degC"}
    | {"reflux_to_feed": 1, "temperature_setpoint": "104 degC"}
    | {"pressure_setpoint": "1.1 bar", "trip_pressure": "4 bar"},
    "fc_feed": {"gain": 0.15, "integral_time": "6 s"},
    "fc_reflux": {"gain": 0.15, "integral_time": "6 s"},
    "tc": {"gain": 1.5, "integral_time": "12 min", "sensor_lag": "60 s"},
    "pc": {"gain": 100, "integral_time": "5 min"},
    "lc_drum": {"gain": 2},
    "lc_sump": {"gain": 2},
}

plant = sim.Plant(
    "still",
    [BENZENE, TOLUENE],
    units,
    streams={"feed": "Feed", "top": "Distillate", "bottom": "Bottoms"},
    design=sim.Design("nominal", values),
    separators=[sim.Separator("tower", "feed", "top", "bottom", pressure=pressure.name)],
)
