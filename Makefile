# Each target sets up its own environment, from the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint test-browser test-prometheus test-ros test-compose test-arm soak bench bench-camera bench-live bench-bridge bench-amcl bench-floors bench-tracking bench-walks weights pins

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/wayfix demo

test: install
	$(BIN)/pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-browser: install
	$(BIN)/pytest tests/browser

test-prometheus: install
	$(BIN)/pytest tests/prometheus

test-ros:
	PYTHON=$(PYTHON) bash tests/ros/run

test-compose: install
	bash tests/compose/run

soak: install
	$(BIN)/python -m tests.soak $(if $(FAULTS),--faults $(FAULTS)) $(if $(SEED),--seed $(SEED))

test-arm: install
	bash tests/arm/run

bench: install
	$(BIN)/python -m benchmarks.cloud
	$(BIN)/python -m benchmarks.chin_lidar
	$(BIN)/python -m benchmarks.search $(if $(DATA),--data "$(DATA)")

bench-tracking: install
	$(BIN)/python -m benchmarks.tracking $(if $(DATA),--data "$(DATA)") $(if $(OTHER_DAY),--other-day "$(OTHER_DAY)") $(if $(ALSO),--also $(ALSO)) $(if $(LATE),--late $(LATE))

bench-floors: install
	$(BIN)/python -m benchmarks.floors

bench-walks: install
	$(BIN)/python -m benchmarks.walks

weights: install
	$(BIN)/python -m benchmarks.weights --data "$(DATA)"

bench-camera: install
	$(BIN)/python -m benchmarks.camera $(if $(DATA),--data "$(DATA)")

bench-live: install
	$(BIN)/python -m benchmarks.manager
	$(BIN)/python -m benchmarks.live

bench-amcl: install
	$(BIN)/python -m benchmarks.amcl $(if $(DATA),--data "$(DATA)")

bench-bridge:
	PYTHON=$(PYTHON) bash tests/ros/run --quiet tests/ros/bench_bridge.py

# Needs uv. One file serves every supported Python. The pins of the build back end are then copied into pyproject.toml.
COMPILE := uv pip compile --universal --python-version 3.10 --no-header --no-annotate --quiet
pins:
	$(COMPILE) pyproject.toml --extra dev -o constraints.txt
	back_end=$$(printf 'hatchling\neditables\n' | $(COMPILE) - --constraint constraints.txt) && \
	echo "$$back_end" | sed 's/.*/    "&",/' | sed -i -e '/^requires = \[/r /dev/stdin' -e '/^requires = \[/,/^]/{/^ /d}' pyproject.toml
