"""The slurry HDPE plant of Sharma (2021). It imports only what a user's plant may."""

from .flowsheet import PLANT as PLANT
