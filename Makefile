PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: serve test test-browser lint lab docs

serve: $(VENV)/.installed
	$(BIN)/relsens serve $(ARGS)

lab: $(VENV)/.installed
	$(BIN)/jupyter lab notebooks

# One BLAS thread per worker: the tests and the notebooks already run in parallel.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not browser" $(ARGS)

test-browser: $(VENV)/.installed-dev
	$(PYTEST) tests/browser $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# A warning, such as that of a broken link, fails the build. Open build/manual/index.html.
# QUICK=1 neither runs the notebooks nor exports the lessons.
docs: $(VENV)/.installed-dev
	rm -rf build/manual build/doctrees docs/generated
	$(ONE_THREAD) $(BIN)/sphinx-build --quiet --fail-on-warning $(if $(QUICK),--define quick=1) \
		--conf-dir docs/site --doctree-dir build/doctrees . build/manual
	$(if $(QUICK),,$(BIN)/relsens export build/manual/lessons)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed
