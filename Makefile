PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt $(PIP_FLAGS)
PYTEST := $(BIN)/pytest -n auto --dist worksteal

# Tests start hundreds of commands, and each would compile its modules anew where bytecode is not written.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick lint bench tools

demo: $(VENV)/.product
	$(BIN)/shelfwire demo $(ARGS)

test: $(VENV)/.tools
	$(PYTEST) $(ARGS)

quick: $(VENV)/.tools
	$(PYTEST) --quick $(ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.tools
	$(INSTALL) -e '.[bench]'
	for file in benchmarks/bench_*.py; do $(BIN)/python $$file || exit 1; done

tools: $(VENV)/.tools

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	touch $@ $(VENV)/.product
