"""One module a command. It defines a typer function `command`, and imports nothing heavy."""
