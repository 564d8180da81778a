PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
# Between them these call every core dependency, and they need no extra.
CORE_TESTS := tests/release tests/test_neighbours.py \
	$(addprefix tests/reformulate/,backends cli exchange rational solving/test_cases.py) \
	$(addprefix tests/verify/,commands strategies referee/test_referee_command.py)

.PHONY: demo test promises lowest thorough benchmarks lint

demo: .venv/installed
	$(BIN)/reformulate derive reformulate/examples/restaurant.toml
	$(BIN)/reformulate solve reformulate/examples/restaurant.toml
	$(BIN)/reformulate verify reformulate/examples/restaurant.toml

test: .venv/installed
	$(BIN)/pytest -q -n auto --dist worksteal

promises: .venv/installed
	$(BIN)/pytest -q -n auto --dist worksteal --slow -m promise

lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -q -n auto $(CORE_TESTS)

thorough: .venv/installed
	$(BIN)/pytest -q -n auto --dist worksteal --thorough

benchmarks: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[benchmarks]'
	$(BIN)/python -m compileall -q reformulate verify paper_checks
	$(BIN)/python -m benchmarks
	$(BIN)/python benchmarks/referee.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	$(BIN)/python -m compileall -q reformulate verify paper_checks
	touch $@

$(LOWEST)/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/versions.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --only-binary :all: \
		--requirement $(LOWEST)/versions.txt --editable . pytest pytest-xdist
	touch $@
