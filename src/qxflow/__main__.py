"""`python -m qxflow` is the `qxflow` command."""

from qxflow.cli import main

if __name__ == "__main__":
    main()
