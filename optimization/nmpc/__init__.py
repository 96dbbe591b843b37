"""Nonlinear model predictive control of a column on a hybrid model (Elsheikh et al. 2023)."""

from ..controller import Design, Problem
from .settings import Settings


def design(settings: Settings, problem: Problem) -> Design:
    from .section import Section  # scikit-learn is slow to load, and other sections do without.

    return Section(settings, problem)
