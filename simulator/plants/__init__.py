"""The bundled plants, by name."""

from collections.abc import Mapping
from pathlib import Path

from ...common.errors import InputError, unknown
from ...common.files import PathLike
from ..design import Design, load_design
from ..plant import Plant
from .cumene import cumene

_PLANTS = {"cumene": (cumene, "luyben")}
_RECENT: list[Plant] = []


def default_design(name: str) -> str:
    if name not in _PLANTS:
        raise InputError(unknown("plant", name, _PLANTS))
    return _PLANTS[name][1]


def find_design(name: str, design: PathLike | None, beside: Path | None = None) -> Design:
    """Read a design of the plant `name`. A relative path starts from the folder `beside`."""
    default = default_design(name)
    return load_design(design or default, name, Path(__file__).parent / name, beside)


def stored_design(plant: str, name: str, values: Mapping[str, float | str]) -> Design:
    """A design kept in a model or in results. An input that it lacks takes the default design's."""
    return Design(name, {**find_design(plant, None).values, **values})


def load_plant(name: str, design: PathLike | Design | None = None) -> Plant:
    """Build a bundled plant, with a bundled design or the design in a file.

    >>> load_plant("cumene", "bassetto").inputs["fresh_c3.flow"].nominal
    101.93
    """
    default_design(name)
    chosen = design if isinstance(design, Design) else find_design(name, design)
    # Writing and solving a plant's equations takes a second, and a plant never changes.
    known = (each for each in _RECENT if (each.name, each.design) == (name, chosen))
    plant = next(known, None) or _PLANTS[name][0](chosen)
    plant.inputs  # noqa: B018  Checks the design.
    _RECENT[:] = [plant, *(each for each in _RECENT if each is not plant)][:4]
    return plant
