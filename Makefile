# Each target creates the virtual environment and installs what it needs.
# An editable install is not compiled by pip, and would start slowly where Python may not cache bytecode.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SHELL := bash
.SHELLFLAGS := -eu -o pipefail -c

.PHONY: run test test-long lint lowest paper bench soundness record

# The four stages on the paper's first case.
run: $(VENV)/.base
	$(BIN)/shsbc synthesize specs/case-1.yaml | $(BIN)/shsbc augment | $(BIN)/shsbc bound | $(BIN)/shsbc simulate

test: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n 2 -m "not long"

# The long searches and simulations.
test-long: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n 2 -m long

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The main job, with each dependency at the lowest version that pyproject.toml allows.
lowest:
	mkdir -p build
	$(PYTHON) .ci/floors.py > build/floors.txt
	PYTHON=$(PYTHON) .ci/main-job --constraint build/floors.txt '.[dask]'

# The paper's tables and figure, in build/.
paper: $(VENV)/.base
	$(BIN)/python -m benchmarks.paper

# Risks, times and memory, beside other solvers.
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.run

# Proven risks against true ones, on COUNT random systems.
soundness: $(VENV)/.base
	$(BIN)/python -m benchmarks.soundness $(if $(COUNT),--count $(COUNT))

# The search's risk and work on each spec, against the record of both.
record: $(VENV)/.base
	$(BIN)/python -m benchmarks.record

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	$(BIN)/python -m compileall -q shsbc
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	$(BIN)/python -m compileall -q shsbc
	touch $@ $(VENV)/.base
