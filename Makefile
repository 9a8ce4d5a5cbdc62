# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
TIERS ?= not reference and not system
DATA ?= ../shared/data

.PHONY: run demo test lint bench

run: .venv/installed  ## The live daemon
	$(BIN)/geomagd run $(ARGS)

demo: .venv/installed  ## The bundled storm, in a home that is thrown away afterwards
	@home=$$(mktemp -d) && trap 'rm -rf "$$home"' EXIT && trap : INT TERM && $(BIN)/geomagd replay --home "$$home" $(ARGS)

test: .venv/installed-test  ## TIERS= adds the tests that need the reference data and Debian programs
	$(BIN)/pytest -n 2 --dist loadfile -m "$(TIERS)" $(ARGS)

# mypy and import-linter do not follow setuptools' package mapping, so they get a tree of links.
lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf .venv/tree/geomagd && mkdir -p .venv/tree/geomagd
	ln -s "$(CURDIR)"/geomagd/* "$(CURDIR)"/flows "$(CURDIR)"/models "$(CURDIR)"/services .venv/tree/geomagd
	cd .venv/tree && ../bin/mypy --config-file ../../pyproject.toml -p geomagd
	cd .venv/tree && ../bin/lint-imports --no-logo ../../pyproject.toml

bench: .venv/installed-test
	$(BIN)/python -m benchmarks --data "$(DATA)" $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info < (3, 15) or sys.exit("geomagd needs Python 3.11 to 3.14: set PYTHON")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing geomagd into .venv; the first time takes a minute or two."
	$(INSTALL) -e .
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing geomagd[$*] into .venv; the first time takes a few minutes."
	$(INSTALL) -e ".[$*]"
	@touch $@ .venv/installed
