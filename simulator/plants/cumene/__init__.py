"""The cumene plant of Luyben (2010)."""

from pathlib import Path

from ... import Design
from .flowsheet import cumene

__all__ = ["cumene"]

PLANT = cumene(Design.read(Path(__file__).with_name("luyben.yaml")))
