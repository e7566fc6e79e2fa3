# Each target sets up its own environment. Needs Python 3.11 or newer.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# pip compiles nothing, so Python must keep the bytecode of the few modules that it loads.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test pytest quick lint docs bench studies tutorials

demo: $(VENV)/has-package
	$(BIN)/qiskit-nmrb demo

test: lint docs pytest

pytest: $(VENV)/has-extras
	$(BIN)/pytest -n 2 --dist worksteal

quick: lint
	$(BIN)/pytest -q -n 2 -m "not slow"

lint: $(VENV)/has-extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/has-extras
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs

bench: $(VENV)/has-extras
	$(BIN)/python -m benchmarks.speed > benchmarks/results/speed.md
	$(BIN)/python -m benchmarks.limits
	$(BIN)/python -m benchmarks.device_speed > benchmarks/results/device_speed.md
	$(BIN)/python -m benchmarks.learning_speed 6c4a340 > benchmarks/results/learning_speed.md
	$(BIN)/python -m benchmarks.large_table > benchmarks/results/large_table.md
	$(BIN)/python -m benchmarks.chip_speed > benchmarks/results/chip_speed.md

studies: $(VENV)/has-extras
	$(BIN)/python -m benchmarks.designs > benchmarks/results/designs.md
	$(BIN)/python -m benchmarks.calibration > benchmarks/results/calibration.md
	$(BIN)/python -m benchmarks.evidence > benchmarks/results/evidence.md
	$(BIN)/python -m benchmarks.drift > benchmarks/results/drift.md
	$(BIN)/python -m benchmarks.table_guesses > benchmarks/results/table_guesses.md
	$(BIN)/python -m benchmarks.layouts > benchmarks/results/layouts.md
	$(BIN)/python -m benchmarks.layers > benchmarks/results/layers.md
	$(BIN)/python -m benchmarks.fitting > benchmarks/results/fitting.md
	$(BIN)/python -m benchmarks.cures > benchmarks/results/cures.md
	$(BIN)/python -m benchmarks.neighbours > benchmarks/results/neighbours.md
	$(BIN)/python -m benchmarks.protocols > benchmarks/results/protocols.md
	$(BIN)/python -m benchmarks.learning > benchmarks/results/learning.md
	$(BIN)/python -m benchmarks.causes > benchmarks/results/causes.md
	$(BIN)/python -m benchmarks.during_pulses > benchmarks/results/during_pulses.md
	$(BIN)/python -m benchmarks.several_causes --only causes --trials 16 > benchmarks/results/several_causes.md
	$(BIN)/python -m benchmarks.several_causes --only alarms --trials 10 >> benchmarks/results/several_causes.md
	$(BIN)/python -m benchmarks.recalibration > benchmarks/results/recalibration.md
	$(BIN)/python -m benchmarks.unseen_circuits > benchmarks/results/unseen_circuits.md
	$(BIN)/python -m benchmarks.chip > benchmarks/results/chip.md
	$(BIN)/python -m benchmarks.dephasing > benchmarks/results/dephasing.md
	$(BIN)/python -m benchmarks.tracking > benchmarks/results/tracking.md

tutorials: $(VENV)/has-extras
	TQDM_DISABLE=1 PATH="$(abspath $(BIN)):$$PATH" jupyter-execute --inplace tutorials/*.ipynb

$(VENV)/has-package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/has-extras: $(VENV)/has-package
	$(BIN)/pip install --quiet --no-compile --editable ".[test,docs,dask]"
	touch $@
