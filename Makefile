# Each target sets up its own environment, from the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: install dev demo test lint test-browser test-prometheus test-ros test-compose test-arm soak bench bench-camera bench-live bench-bridge bench-amcl bench-floors bench-tracking bench-walks bench-strangers bench-refresh bench-calibration weights pins

# pip compiles no bytecode for an editable install. Where Python may not keep any, each command would parse it all again.
install: .venv/installed
	@$(BIN)/python -m compileall -qq wayfix core proto services || true

dev: install .venv/dev

INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt --editable

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/dev: .venv/installed
	$(INSTALL) '.[dev]'
	touch $@

demo: install
	$(BIN)/wayfix demo

# One more than the cores, as the tests of real processes mostly wait.
JOBS ?= $(shell expr $$(nproc) + 1)

test: dev
	$(BIN)/pytest --numprocesses $(JOBS) --dist worksteal

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-browser: dev
	$(BIN)/pytest tests/browser

test-prometheus: dev
	$(BIN)/pytest tests/prometheus

test-ros:
	PYTHON=$(PYTHON) bash tests/ros/run

test-compose: dev
	bash tests/compose/run

soak: dev
	$(BIN)/python -m tests.soak $(if $(FAULTS),--faults $(FAULTS)) $(if $(SEED),--seed $(SEED))

test-arm: dev
	bash tests/arm/run

bench: dev
	$(BIN)/python -m benchmarks.cloud
	$(BIN)/python -m benchmarks.chin_lidar
	$(BIN)/python -m benchmarks.search $(if $(DATA),--data "$(DATA)")

bench-tracking: dev
	$(BIN)/python -m benchmarks.tracking $(if $(DATA),--data "$(DATA)") $(if $(OTHER_DAY),--other-day "$(OTHER_DAY)") $(if $(ALSO),--also $(ALSO)) $(if $(LATE),--late $(LATE))

bench-floors: dev
	$(BIN)/python -m benchmarks.floors

bench-walks: dev
	$(BIN)/python -m benchmarks.walks

bench-strangers: dev
	$(BIN)/python -m benchmarks.strangers

bench-refresh: dev
	$(BIN)/python -m benchmarks.refresh

bench-calibration: dev
	$(BIN)/python -m benchmarks.calibration "$(MAP)" "$(BAG)"

weights: dev
	$(BIN)/python -m benchmarks.weights --data "$(DATA)"

bench-camera: dev
	$(BIN)/python -m benchmarks.camera $(if $(DATA),--data "$(DATA)")

bench-live: dev
	$(BIN)/python -m benchmarks.manager
	$(BIN)/python -m benchmarks.live

bench-amcl: dev
	$(BIN)/python -m benchmarks.amcl $(if $(DATA),--data "$(DATA)")

bench-bridge:
	PYTHON=$(PYTHON) bash tests/ros/run --quiet tests/ros/bench_bridge.py

# Needs uv. One file serves every supported Python. The pins of the build back end are then copied into pyproject.toml.
COMPILE := uv pip compile --universal --python-version 3.10 --no-header --no-annotate --quiet
pins:
	$(COMPILE) pyproject.toml --extra dev -o constraints.txt
	back_end=$$(printf 'hatchling\neditables\n' | $(COMPILE) - --constraint constraints.txt) && \
	echo "$$back_end" | sed 's/.*/    "&",/' | sed -i -e '/^requires = \[/r /dev/stdin' -e '/^requires = \[/,/^]/{/^ /d}' pyproject.toml
