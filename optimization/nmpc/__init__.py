"""Hybrid nonlinear model predictive control of a column."""
