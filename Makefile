PYTHON ?= python3
BIN := .venv/bin
COMPILED := $(shell find daemon -name "*.pxd")

LONG := $(filter-out fuzz,$(basename $(notdir $(wildcard tests/long/*.py))))

.PHONY: demo test lint bench long $(LONG) fuzz arm installation clean

demo: .venv/installed
	$(BIN)/hoverlink demo --report

test: .venv/installed
	$(BIN)/pytest -n 3 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed
	$(BIN)/hoverlink bench

# The long checks, which are not part of CI.
long: .venv/installed
	$(BIN)/pytest -n 3 -m long

$(LONG): .venv/installed
	$(BIN)/python -m tests.long.$@

fuzz: .venv/installed
	$(BIN)/pip install --quiet atheris
	$(BIN)/python -m tests.long.fuzz -max_total_time=900

arm: .venv/installed
	tests/long/arm.sh

# This checks install.sh in a container. It installs nothing on this machine.
installation: .venv/installed
	$(BIN)/pytest -q -s -x --tb=short tests/long/installation/check.py

clean:
	rm -rf .venv build dist daemon/*.egg-info
	find daemon -name "*.so" -delete

.venv/installed: pyproject.toml setup.py $(COMPILED) $(COMPILED:.pxd=.py)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Installing into .venv and compiling the solver, which takes a minute or two."
	PYTHONWARNINGS=ignore $(BIN)/pip install --quiet --editable ".[dev]"
	$(BIN)/python -m compileall -q daemon protocol  # as pip does for a wheel
	touch $@
