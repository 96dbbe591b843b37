"""Estimators of a lab tag from process tags."""
