# Every target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test docs lint benchmarks weights

demo: $(VENV)/.core
	$(BIN)/sunpy-wtmm demo $(DEMO_FLAGS)

test: $(VENV)/.with-tests
	$(BIN)/pytest $(PYTEST_FLAGS)

docs: $(VENV)/.with-docs
	$(BIN)/sphinx-build -W --keep-going -b html docs docs/_build/html

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/codespell
	$(BIN)/mypy

benchmarks: $(VENV)/.with-benchmarks
	for name in speed accuracy whole_loops preprocessing masks measurement plasma stereo field networks waves propagation; do PYTHONPATH=. $(BIN)/python benchmarks/$$name.py || exit; done

# Stereo learns from the tracer's curves, so it comes after it.
weights: $(VENV)/.core
	for name in tracer guided stereo; do OPENBLAS_NUM_THREADS=1 $(BIN)/python -m training.$$name || exit; done

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: $(VENV)/.core
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
