PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BYTECODE := --compile-bytecode
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-cases test-cluster coverage lint bench accuracy docs site constraints

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python $(BYTECODE) -c constraints.txt -e '.[dev]'
	touch $@

demo: install
	$(BIN)/landloom demo

# The tests compile what they import, which is far less than is installed.
test: BYTECODE :=
test: install
	$(BIN)/pytest -n 2 --dist worksteal -ra -m 'not cluster and not case'

test-cases: install
	$(BIN)/pytest -n 2 --dist worksteal -m case

test-cluster: install
	$(BIN)/pytest -m cluster

coverage: install
	$(BIN)/pytest -n 2 --dist worksteal -m 'not cluster' --cov

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt -e '.[bench]'
	$(BIN)/python -m benchmarks tile
	$(BIN)/python -m benchmarks coast
	$(BIN)/python -m benchmarks workers
	$(BIN)/python -m benchmarks latency
	$(BIN)/python -m benchmarks fetching

accuracy: install
	$(BIN)/python -m benchmarks accuracy
	$(BIN)/python -m benchmarks points
	$(BIN)/python -m benchmarks steadiness
	$(BIN)/python -m benchmarks sensors
	$(BIN)/python -m benchmarks radar
	$(BIN)/python -m benchmarks improving
	$(BIN)/python -m benchmarks growing

docs: install
	$(BIN)/python -m landloom.cli.manual > docs/settings.md

site: install
	$(BIN)/mkdocs build

constraints: install
	$(BIN)/uv pip compile pyproject.toml --extra bench --no-header --no-annotate --quiet -o constraints.txt
