PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
LOWEST ?= .venv-lowest

.PHONY: run test test-slow test-all test-lowest bytecode lint docs install

run: $(READY)
	$(BIN)/python run.py problem=cargo controller=sarsa_ensemble $(ARGS)

test: bytecode
	$(BIN)/python -m pytest -n 2 -m 'not slow' $(ARGS)

test-slow: bytecode
	$(BIN)/python -m pytest -n 2 -m slow $(ARGS)

test-all: bytecode
	$(BIN)/python -m pytest -n 2 $(ARGS)

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest -n 2 $(ARGS)

# Tests start many processes, which would each compile the source under PYTHONDONTWRITEBYTECODE.
bytecode: $(READY)
	$(BIN)/python -m compileall -q bookrm

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Any warning fails the build, and a link to a page, a heading or a file that is missing gives one.
docs: $(READY)
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs site

install: $(READY)

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

$(LOWEST)/.installed: pyproject.toml tests/lowest_versions.py
	test -x $(LOWEST)/bin/python || $(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python tests/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	touch $@
