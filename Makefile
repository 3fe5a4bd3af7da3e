PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check \
	$(PIP_FLAGS) --constraint constraints.txt --editable

.PHONY: estimate test test-slow lint estimates check-estimates benchmarks notebooks reference docs

estimate: .venv/installed
	$(BIN)/carlq estimate kpp-fisher --time 2 --error 1e-3

test: .venv/installed-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/installed-dev
	$(PYTEST) -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

estimates: .venv/installed
	$(BIN)/python -m estimates

check-estimates: .venv/installed
	$(BIN)/python -m estimates tables --check

benchmarks: .venv/installed-dev
	$(BIN)/python -m benchmarks --write

notebooks: .venv/installed-dev
	$(BIN)/python docs/run_notebooks.py

reference: .venv/installed-dev
	$(BIN)/python -m docs.generate

docs: .venv/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build
	@echo "Open site/index.html in a browser."

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "carlq needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/installed-docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[docs]'
	@touch $@ .venv/installed

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	@touch $@ .venv/installed .venv/installed-docs
