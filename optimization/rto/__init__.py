"""Steady-state economic optimisation, alone and in real time."""
