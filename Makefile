# Each target sets up .venv first. PYTHON is any Python from 3.11 on.
PYTHON ?= python3
ARGS ?= --dataset ba100
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder --durations 10

.PHONY: setup train test test-all lint wheel gpu-check

setup: .venv/ready

.venv/ready: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or newer is needed. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	touch $@

train: setup
	$(BIN)/python -m experiments.train $(ARGS)

test: setup
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# On a machine with a GPU, first: .venv/bin/pip install ".[cuda]"
gpu-check: setup
	$(BIN)/python -m experiments.gpu_check

wheel: setup
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .
