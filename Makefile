# Every target first creates .venv and installs the pinned versions into it.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --disable-pip-version-check --quiet
# The tests run in a process for each core, so each keeps its linear algebra to one thread.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist loadfile
WITH_CMDSTAN := .ci/with_cmdstan $(VENV)
PIN := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
	--no-annotate --custom-compile-command "make pin"

.PHONY: help fit-all test test-slow test-cmdstan test-install test-lowest release lint calibrate bench \
	bench-engines real-logs navy docs pin

help:
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 15

fit-all: $(VENV)/installed ## Run every study in configs/ into results/
	$(BIN)/python -m shipstan run configs/*.yaml --out results
	$(BIN)/python -m papers results

test: $(VENV)/installed-dev ## Run the tests
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/installed-dev ## Run the tests that are too long for `make test`
	$(PYTEST) -m slow

test-cmdstan: $(VENV)/installed-dev ## Compare the engines on every program; QUICK=1 for the default ones
	$(WITH_CMDSTAN) $(BIN)/python -m pytest tests/cmdstan $(if $(QUICK),-m "not slow")

test-install: $(VENV)/installed-dev ## Install elsewhere in every way, and run each model; QUICK=1 for one wheel
	$(BIN)/python .ci/check_installs.py $(if $(QUICK),--quick)

test-lowest: $(VENV)/pyvenv.cfg ## Test with the lowest version allowed of each library
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python .ci/check_lowest.py

release: lint test fit-all test-slow test-install test-lowest test-cmdstan ## Run CI's checks and all the long ones

lint: $(VENV)/installed-dev ## Check style, imports and types
	$(BIN)/ruff check . .ci
	$(BIN)/ruff format --check . .ci
	$(BIN)/ruff check --preview --select SLF001,PLC2701 shipstan \
		--extend-exclude shipstan/data/files/excel.py
	$(BIN)/lint-imports
	$(BIN)/mypy

calibrate: $(VENV)/installed-dev ## Check every model by simulation
	$(BIN)/python -m calibration

bench: $(VENV)/installed-dev ## Measure speed and memory beside the peers
	$(BIN)/python -m benchmarks

bench-engines: $(VENV)/installed-dev ## Measure CmdStan beside the embedded engine
	$(WITH_CMDSTAN) $(BIN)/python -m benchmarks.engines

real-logs: $(VENV)/installed-dev ## Backtest on the logs in $SHIPSTAN_REFERENCE_DATA/logs
	$(BIN)/python -m benchmarks.real_logs

navy: $(VENV)/installed-dev ## Repeat the navy study on the files in DATA=folder
	$(BIN)/python -m benchmarks.navy $(DATA) --out results/navy

docs: $(VENV)/installed ## Write the API reference, the tutorial's output and the studies' schema
	$(BIN)/python docs/make_api.py
	$(BIN)/python docs/make_tutorial.py
	$(BIN)/python -m shipstan schema > docs/study.schema.json

pin: $(VENV)/pyvenv.cfg ## Update the pinned versions from pyproject.toml; UPGRADE=1 raises them
	$(PIP) uv
	$(PIN) --extra dev $(if $(UPGRADE),--upgrade) --output-file requirements-dev.txt
	$(PIN) --constraint requirements-dev.txt --output-file requirements.txt

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("shipstan needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/installed: requirements.txt pyproject.toml $(VENV)/pyvenv.cfg
	$(PIP) --requirement requirements.txt
	$(PIP) --no-deps --editable .
	@touch $@

$(VENV)/installed-dev: requirements-dev.txt $(VENV)/installed
	$(PIP) --requirement requirements-dev.txt
	@touch $@
