PYTHON ?= python3
VENV ?= .venv

.PHONY: run demo test lint test-tools lint-tools

run: $(VENV)/.has-pbooster
	$(VENV)/bin/pbooster run $(ARGS)

demo: $(VENV)/.has-pbooster
	$(VENV)/bin/pbooster demo $(ARGS)

test: test-tools
	$(VENV)/bin/python -m pytest -n 3 --dist loadgroup $(ARGS)

lint: lint-tools
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

test-tools: $(VENV)/.has-test
lint-tools: $(VENV)/.has-lint

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-pbooster: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --editable '.[$*]'
	@touch $@
