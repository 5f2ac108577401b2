# PYTHON makes the virtual environment. QGIS_PYTHON is the one that QGIS itself uses.
PYTHON ?= python3
QGIS_PYTHON ?= $(if $(shell command -v apt-get),/usr/bin/python3,python3)
VENV := .venv/bin
QGIS_PYTEST = NUMBA_CACHE_DIR=$(CURDIR)/.cache/numba-qgis $(QGIS_PYTHON) -m pytest -q
TEST_PACKAGES := git procps iproute2 chromium python3-pip python3-pytest python3-hypothesis python3-skimage \
	python3-distributed

.PHONY: demo test setup lint test-core test-qgis test-oldest-methods test-oldest-files \
	test-conda test-windows zip docs pictures benchmark accuracy

demo:
	sh scripts/install_qgis.sh
	$(QGIS_PYTHON) -m scripts.demo demo

test: setup
	$(MAKE) lint
	OPENBLAS_NUM_THREADS=1 $(MAKE) -j2 test-core test-qgis test-oldest-methods test-oldest-files

setup:
	sh scripts/install_qgis.sh $(TEST_PACKAGES)
	test -x $(VENV)/pip || $(PYTHON) -m venv .venv
	$(VENV)/pip install --quiet --upgrade --upgrade-strategy eager --editable ".[dev]"

# mypy and import-linter need the package under its own name, whatever this folder is called.
lint:
	$(VENV)/ruff check .
	$(VENV)/ruff format --check .
	$(VENV)/bandit -q -r *.py algorithms core
	mkdir -p .cache/path && ln -sfn ../.. .cache/path/finescale
	MYPYPATH=.cache/path $(VENV)/mypy -p finescale
	PYTHONPATH=.cache/path $(VENV)/lint-imports --no-logo --cache-dir .cache/imports

test-core:
	NUMBA_CACHE_DIR=$(CURDIR)/.cache/numba-newest $(VENV)/python -m pytest -q tests/core tests/packaging

test-qgis:
	$(QGIS_PYTEST) tests/e2e

# The core tests run again on the oldest libraries that are supported, in two parts for two cores.
# Slow ones whose code the others run too are left out there.
test-oldest-methods:
	$(QGIS_PYTEST) $(addprefix tests/core/,numerics geostat fractions sensor sharpening zones mapping texture multipoint) \
		$(addprefix --ignore=tests/core/,sensor/test_continuity.py mapping/test_training.py)

test-oldest-files:
	$(QGIS_PYTEST) $(addprefix tests/core/,raster engine prepare assessment test_arrays.py) \
		$(addprefix --ignore=tests/core/,engine/test_cluster.py assessment/test_report_in_a_browser.py)

# Other platforms, outside `make test`. Both need micromamba. TESTS holds pytest's arguments.
test-conda:
	sh scripts/test_in_conda.sh $(or $(TESTS),tests/core tests/e2e)

test-windows:
	PYTHON=$(PYTHON) sh scripts/test_in_wine.sh $(or $(TESTS),tests/core)

zip:
	$(PYTHON) -m scripts.package dist

docs:
	$(QGIS_PYTHON) -m scripts.reference

pictures:
	sh scripts/install_qgis.sh xvfb xauth chromium
	$(QGIS_PYTHON) -m scripts.pictures

benchmark:
	sh scripts/install_qgis.sh iproute2 python3-distributed
	$(QGIS_PYTHON) -m benchmarks.speed
	$(QGIS_PYTHON) -m benchmarks.read_back

accuracy:
	sh scripts/install_qgis.sh otb-bin
	$(QGIS_PYTHON) -m benchmarks.accuracy
