# Each target sets up .venv first, so a machine needs only Python 3.11+ and make.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test check up pins

setup: .venv/ready

.venv/ready: pyproject.toml constraints.txt setup.py
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: setup
	$(BIN)/qxflow demo

# One thread a test process, since there is a process for each of two cores.
test: setup
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile

check: setup
	$(BIN)/python scripts/check.py

up: setup
	$(BIN)/qxflow up

# Needs uv.
pins:
	uv export --quiet --all-extras --no-hashes --no-header --no-emit-project --no-annotate --output-file constraints.txt
