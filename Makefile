# Every target works alone on a fresh clone. PYTHON chooses the interpreter, and each
# interpreter gets an environment of its own.
PYTHON ?= python3
ifeq ($(PYTHON),python3)
VENV ?= .venv
else
VENV ?= .venv-$(shell $(PYTHON) -c 'import sys; print(*sys.version_info[:2], sep=".")')
endif
BIN = $(VENV)/bin
LOWEST = .venv-lowest

.PHONY: demo test lowest lint notebooks notebook-outputs experiments manual bench

demo: $(VENV)/has-base
	$(BIN)/arraysynth run arraysynth/examples/demo.toml --out out/demo

# Byte-compiled as an installed package is, since many tests and rows start a process.
test: $(VENV)/has-test
	$(BIN)/python -m compileall -q arraysynth
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadgroup

# The command line and the files, with every dependency at the lowest version declared.
# Old libraries call their own, newer dependencies by deprecated names.
lowest: $(LOWEST)/has-floors
	$(LOWEST)/bin/python -m pytest -q tests/files tests/test_console.py tests/test_cli.py \
		-k "not other_examples" -W ignore::DeprecationWarning

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: $(VENV)/has-dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter-execute --timeout 900 notebooks/*.ipynb

notebook-outputs: $(VENV)/has-dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python notebooks/store_outputs.py notebooks/*.ipynb

experiments: $(VENV)/has-touchstone
	for script in experiments/paper_*.py experiments/full_wave.py experiments/manual.py; do \
		$(BIN)/python $$script out/experiments || exit 1; \
	done

# The manual's own pictures and tables, put into the README and the docs.
manual: $(VENV)/has-touchstone
	$(BIN)/python experiments/manual.py out/experiments --into-docs

bench: $(VENV)/has-bench
	$(BIN)/python -m compileall -q arraysynth
	$(BIN)/python -m experiments.benchmarks $(ROWS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".$(if $(filter base,$*),,[$*])"
	touch $@

$(LOWEST)/has-floors: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/floors.py > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install -q --no-compile -r $(LOWEST)/floors.txt -e . pytest
	touch $@
