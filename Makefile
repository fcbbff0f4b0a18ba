# Each target sets up .venv first, so a machine needs only Python 3.11+ and make.
PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/python -m pip install --no-compile

.PHONY: setup demo test test-all check up versions test-lowest test-3.13 pins

setup: .venv/ready

.venv/ready: pyproject.toml constraints.txt setup.py
	$(PYTHON) -m venv .venv
	$(INSTALL) --quiet --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv || true  # on all cores, as pip does not; some packages ship bad files
	touch $@

demo: setup
	$(BIN)/qxflow demo

# One thread a test process, since there is a process for each of two cores.
TEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(1)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder $(2) $(TESTS)

test: setup
	$(call TEST,$(BIN),-m "not slow")

test-all: setup
	$(call TEST,$(BIN))

check: setup
	$(BIN)/python scripts/check.py

up: setup
	$(BIN)/qxflow up

# The targets below need uv.
versions: test-lowest test-3.13

# The lowest version that pyproject.toml allows of each dependency.
test-lowest:
	uv venv --quiet --clear --python 3.11 build/lowest
	uv pip compile --quiet --python build/lowest --resolution lowest-direct pyproject.toml -o build/lowest/pins.txt
	uv pip install --quiet --compile-bytecode --python build/lowest --constraint build/lowest/pins.txt --editable ".[dev]"
	$(call TEST,build/lowest/bin)

test-3.13:
	uv venv --quiet --clear --python 3.13 build/3.13
	uv pip install --quiet --compile-bytecode --python build/3.13 --constraint constraints.txt --editable ".[dev]"
	$(call TEST,build/3.13/bin)

pins:
	uv export --quiet --all-extras --no-hashes --no-header --no-emit-project --no-annotate --output-file constraints.txt
