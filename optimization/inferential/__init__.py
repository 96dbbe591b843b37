"""Inferential control of a quality that the lab reports late, after Sharma (2021), section 3.6."""

from .section import design as design
