PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PIP_FLAGS)

.PHONY: demo test lint bench

demo: .venv/product
	$(BIN)/paysecure demo --port $(PORT)

test: .venv/tools
	$(BIN)/python -m pytest $(ARGS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	DJANGO_SETTINGS_MODULE=tests.settings $(BIN)/python -m django makemigrations --check --dry-run

bench: .venv/peers
	$(BIN)/python -m benchmarks.bench $(addprefix --only ,$(ONLY)) $(ARGS)

.venv/product: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "PaySecure needs Python 3.11 or later.")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	@touch $@

.venv/tools: .venv/product requirements-dev.txt
	$(INSTALL) --requirement requirements-dev.txt
	@touch $@

.venv/peers: .venv/product requirements-bench.txt
	$(INSTALL) --use-pep517 --requirement requirements-bench.txt
	@touch $@
