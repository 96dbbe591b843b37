"""The command that puts controllers through a scenario."""

COMMANDS = []
