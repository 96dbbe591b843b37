"""The HDPE plant's units, streams and loops."""

from dataclasses import dataclass, replace
from pathlib import Path

from ... import Design, Loop, Plant, Scope, Section, Separator, Setpoint, Unit, level_loop
from ...units import Flash
from .components import COMPONENTS
from .feeds import CatalystFeed, Degasser, MassFeed
from .kinetics import Kinetics
from .product import Product
from .reactor import SlurryReactor

STREAMS = {
    "liquor": "Liquid from the slurry",
    "offgas": "Flash vapour",
    "spent_hexane": "Flash liquid, to recovery",
}
_MOST_FED = {"ethylene": 20_000, "hydrogen": 50, "butene": 5000, "hexane": 60_000}
"""kg/h"""


@dataclass(frozen=True)
class Train:
    """One reactor or two, as the design says. The last one makes the stream `slurry`."""

    name: str

    def write(self, scope: Scope) -> None:
        first = SlurryReactor("r1", [], "slurry", catalyst="catalyst.flow")
        catalyst = Loop(
            "pc_catalyst", "r1.pressure", "bar", _pressure("r1"), "catalyst.trim_valve", "above"
        )
        units: list[Unit] = [CatalystFeed("catalyst"), catalyst]
        if scope.count("reactors", 1, 2) == 1:
            units += _fed_and_controlled(first, "")
        else:
            units += _fed_and_controlled(replace(first, outlet="r1_slurry"), "")
            units += [Degasser("degasser", "r1_slurry", "degassed")]
            units += _fed_and_controlled(SlurryReactor("r2", [], "slurry", slurry="degassed"), "_2")
        Section(self.name, units).write(scope)


def _pressure(reactor: str) -> Setpoint:
    return Setpoint(f"{reactor}.pressure_setpoint", f"{reactor.upper()} pressure setpoint", 2, 20)


def _fed_and_controlled(reactor: SlurryReactor, suffix: str) -> list[Unit]:
    name, title = reactor.name, reactor.name.upper()
    feeds = [
        MassFeed(f"{component}{suffix}", component, most, trimmed=component == "hydrogen")
        for component, most in _MOST_FED.items()
    ]
    warmth = Setpoint(f"{name}.temperature_setpoint", f"{title} temperature setpoint", 60, 100)
    gas = f"{name}.hydrogen_to_ethylene"
    ratio = Setpoint(f"{gas}_setpoint", f"Of ac_{name}, when in automatic", 0.001, 20)
    pressure, vent = f"{name}.pressure", f"{name}.vent_valve"
    return [
        *feeds,
        replace(reactor, feeds=[f"{feed.name}_feed" for feed in feeds]),
        level_loop(f"lc_{name}", f"{name}.level", f"{name}.slurry_valve"),
        Loop(f"tc_{name}", f"{name}.temperature", "degC", warmth, f"{name}.cooling_valve", "above"),
        Loop(f"pc_{name}", pressure, "bar", _pressure(name), vent, "above", integral=False),
        Loop(f"ac_{name}", gas, "", ratio, f"hydrogen{suffix}.trim_valve", "below"),
    ]


def _flash() -> Section:
    pressure = Setpoint("flash.pressure_setpoint", "Flash pressure setpoint", 1.1, 3)
    units = [
        Flash("flash", "liquor", "offgas", "spent_hexane", {"ethylene": 0.002, "hexane": 0.998}),
        Loop("pc_flash", "flash.pressure", "bar", pressure, "flash.vent_valve", "above"),
        level_loop("lc_flash", "flash.level", "flash.liquid_valve"),
    ]
    return Section("flash", units)


PLANT = Plant(
    "hdpe",
    COMPONENTS,
    (Kinetics(), Train("train"), Product("product", "slurry", "liquor"), _flash()),
    STREAMS,
    Design.read(Path(__file__).with_name("single.yaml")),
    [Separator("flash", "liquor", "offgas", "spent_hexane", {}, "flash.pressure_setpoint", True)],
)
