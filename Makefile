PYTHON ?= python3
BIN := .venv/bin
COMPILED := $(wildcard daemon/hoverlink/solver/*.pxd)

.PHONY: demo test lint bench clean

demo: .venv/installed
	$(BIN)/hoverlink demo

test: .venv/installed
	$(BIN)/pytest -n 3 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed
	$(BIN)/hoverlink bench

clean:
	rm -rf .venv build dist daemon/*.egg-info daemon/hoverlink/solver/*.so

.venv/installed: pyproject.toml setup.py $(COMPILED) $(COMPILED:.pxd=.py)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
