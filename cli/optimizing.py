"""The command that finds the economic optimum."""

COMMANDS = []
