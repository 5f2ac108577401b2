# PYTHON makes the virtual environment. QGIS_PYTHON is the one that QGIS itself uses.
PYTHON ?= python3
QGIS_PYTHON ?= $(if $(shell command -v apt-get),/usr/bin/python3,python3)
VENV := .venv/bin
TEST_PACKAGES := python3-pytest python3-hypothesis python3-sklearn python3-skimage

.PHONY: demo test setup lint test-core test-qgis benchmark

demo:
	sh scripts/install_qgis.sh
	$(QGIS_PYTHON) -m scripts.demo demo

test: setup
	$(MAKE) lint
	$(MAKE) -j2 test-core test-qgis

setup:
	sh scripts/install_qgis.sh $(TEST_PACKAGES)
	test -x $(VENV)/pip || $(PYTHON) -m venv .venv
	$(VENV)/pip install --quiet --upgrade --upgrade-strategy eager --editable ".[dev]"

# mypy needs the package under its own name, whatever this folder is called.
lint:
	$(VENV)/ruff check .
	$(VENV)/ruff format --check .
	mkdir -p .cache/path && ln -sfn ../.. .cache/path/finescale
	MYPYPATH=.cache/path $(VENV)/mypy -p finescale

test-core:
	NUMBA_CACHE_DIR=$(CURDIR)/.cache/numba-newest $(VENV)/python -m pytest -q tests/core

# The core tests run again here, on the oldest libraries that are supported.
test-qgis:
	NUMBA_CACHE_DIR=$(CURDIR)/.cache/numba-qgis $(QGIS_PYTHON) -m pytest -q tests/core tests/e2e

benchmark:
	sh scripts/install_qgis.sh otb-bin time
	$(QGIS_PYTHON) -m benchmarks.speed
