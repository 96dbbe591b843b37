"""The economic optimum, and steady-state real-time optimisation."""

from ..controller import Design, Problem
from .settings import Settings


def design(settings: Settings, problem: Problem) -> Design:
    from .section import read_section  # It loads the hybrid package, which is slow.

    return read_section(settings, problem)
