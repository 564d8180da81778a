PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
# Between them these call every core dependency, and they need no extra.
CORE_TESTS := tests/release tests/test_neighbours.py \
	$(addprefix tests/reformulate/,backends cli exchange rational solving/test_cases.py) \
	$(addprefix tests/verify/,commands strategies referee/test_referee_command.py)

.PHONY: demo docs test promises lowest thorough benchmarks lint

demo: .venv/installed
	@echo "== A newsvendor's program, for all costs and samples"
	@$(BIN)/reformulate derive examples/newsvendor.toml --notation model
	@echo; echo "== A wrong reformulation of it"
	@$(BIN)/reformulate verify examples/newsvendor.toml --out build/demo --claim exact \
		--candidate examples/lipschitz.py:lipschitz | sed -n '1,/^$$/p; $$p'
	@echo; echo "== A restaurant's stock, from 765 days of real demand"
	@$(BIN)/reformulate solve reformulate/examples/restaurant.toml
	@echo; echo "== The paper's theorems, on that problem"
	@$(BIN)/reformulate verify reformulate/examples/restaurant.toml

docs: .venv/installed
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "Open build/docs/index.html"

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
	$(BIN)/python -m benchmarks.gallery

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
