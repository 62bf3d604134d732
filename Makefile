PYTHON ?= python3
VENV ?= .venv

# Packages are installed uncompiled, so each process would otherwise compile what it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint benchmark

demo: $(VENV)/.base
	$(VENV)/bin/demoarray demo

test: $(VENV)/.test
	$(VENV)/bin/python -m pytest -q -n 2

lint: $(VENV)/.lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

benchmark: $(VENV)/.test
	$(VENV)/bin/python -m benchmarks

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install -q --no-compile -e .
	touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install -q --no-compile -e ".[$*]"
	touch $@
