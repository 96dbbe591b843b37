"""The commands that fit, score and apply soft sensors."""

COMMANDS = []
