"""The search for a combination of measurements to hold constant."""

from ..controller import Design, Problem
from .settings import Settings


def design(settings: Settings, problem: Problem) -> Design:
    from .section import read_section  # It loads scipy and the hybrid package, which is slow.

    return read_section(settings, problem)
