"""Unit operations. Each names its streams; the design gives its sizes."""

from .column import Column
from .exchangers import Cooler, GasExchanger, GasHeater
from .feed import Feed
from .mixer import Mixer
from .reactor import Reaction, TubularReactor
from .transport import gas_valve_flow, pumped_flow, utility_duty
from .valve import PressureValve
from .vessels import Flash, Vaporizer

__all__ = [
    "Column",
    "Cooler",
    "Feed",
    "Flash",
    "GasExchanger",
    "GasHeater",
    "Mixer",
    "PressureValve",
    "Reaction",
    "TubularReactor",
    "Vaporizer",
    "gas_valve_flow",
    "pumped_flow",
    "utility_duty",
]
