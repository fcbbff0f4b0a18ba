"""The `qxflow` command: argument parsing and printing, nothing else."""

from qxflow.cli.app import main

__all__ = ["main"]
