# Every target works alone on a fresh clone. PYTHON chooses the interpreter, and each
# interpreter gets an environment of its own.
PYTHON ?= python3
ifeq ($(PYTHON),python3)
VENV ?= .venv
else
VENV ?= .venv-$(shell $(PYTHON) -c 'import sys; print(*sys.version_info[:2], sep=".")')
endif
BIN = $(VENV)/bin

.PHONY: demo test lint notebooks experiments bench

demo: $(VENV)/has-base
	$(BIN)/arraysynth run arraysynth/examples/multibeam-test1.toml --out out/demo

test: $(VENV)/has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: $(VENV)/has-dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter-execute --timeout 900 notebooks/*.ipynb

experiments: $(VENV)/has-base
	for paper in experiments/paper_*.py; do $(BIN)/python $$paper out/experiments || exit 1; done

bench: $(VENV)/has-bench
	$(BIN)/python -m experiments.benchmarks $(ROWS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".$(if $(filter base,$*),,[$*])"
	touch $@
