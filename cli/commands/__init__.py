"""One module a command. Each has a function `command`, and `PANEL`, the group under which `--help` lists it.

A module imports the library inside `command`, so that `--help` stays quick.
"""
