PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
LOWEST := build/lowest
PYTEST := -m pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: install demo docs examples lint test test-package test-lowest

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[grid,grib,formats,examples,docs,dev]"
	touch $@

demo: install
	@$(BIN)/python scripts/demo.py

docs: install
	$(BIN)/python -m sphinx --fresh-env --fail-on-warning --quiet --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"

examples: install
	$(BIN)/python scripts/run_examples.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(BIN)/python $(PYTEST)

test-package: install
	$(BIN)/python scripts/check_package.py

test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) scripts/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet -c $(LOWEST)/constraints.txt -e ".[grid,grib,formats,examples,dev]"
	$(LOWEST)/bin/python $(PYTEST)
