"""The command that searches for a variable to hold constant."""

COMMANDS = []
