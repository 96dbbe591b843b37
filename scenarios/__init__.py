"""Scenarios: what happens to a plant and how it is measured, turned into a historian."""

from .fault_data import FaultBenchmark, fault_benchmark
from .live import LiveRun
from .previews import Preview, preview
from .readings import Readings
from .remeasuring import measure
from .results import Simulation, load_simulation
from .scenario import Scenario, load_scenario
from .simulation import simulate

__all__ = [
    "FaultBenchmark",
    "LiveRun",
    "Preview",
    "Readings",
    "Scenario",
    "Simulation",
    "fault_benchmark",
    "load_scenario",
    "load_simulation",
    "measure",
    "preview",
    "simulate",
]
