PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick interop lint format bench fuzz soak constraints

demo: .venv/.runtime
	$(BIN)/fieldcodec demo

# The tests start hundreds of processes. Without cached bytecode, each one would compile the source again.
test quick interop soak: export PYTHONDONTWRITEBYTECODE =

# Many tests wait for other processes, so it takes several workers to keep a core busy.
test: .venv/.dev tests/opcua_client/node_modules/.installed tests/oidc_provider/node_modules/.installed
	$(BIN)/pytest -n 5 --dist worksteal

QUICK_INGEST := $(patsubst %,tests/server/ingest/test_%.py,batches contradictions ranges repeats sequence)
quick: .venv/.dev
	$(BIN)/pytest -n 2 tests/codec tests/test_layers.py $(QUICK_INGEST) tests/server/conditions -m "not slow" -k "not postgresql"

# The tests mostly wait for receive windows, so several can share a core.
interop: .venv/.dev
	$(BIN)/pytest -n 4 tests/interop

lint: .venv/.dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npm run --silent lint

format: .venv/.dev node_modules/.installed
	$(BIN)/ruff format .
	npm run --silent format

bench: .venv/.dev
	$(BIN)/python -m benchmarks

SEEDS ?= 5000
FIRST ?= 0
PROCESSES ?= 1
soak: .venv/.dev
	TEST_SIZE=full $(BIN)/pytest -n 4 --dist worksteal $$(grep -rl --include='test_*.py' tests.support.sizes tests)
	$(BIN)/python -m tests.simulation.soak --seeds $(SEEDS) --first $(FIRST) --processes $(PROCESSES)

FUZZ_SECONDS ?= 300
fuzz: .venv/.dev
	$(BIN)/pip install --quiet --editable '.[dev,fuzz]'
	$(BIN)/python -m tests.fuzz.run -max_total_time=$(FUZZ_SECONDS)
	SCHEMA_EXAMPLES=200 $(BIN)/pytest tests/fuzz --timeout 0

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[grpc,notify,scripts,xlsx]' || $(BIN)/pip install --quiet --editable '.[notify,xlsx]'
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.runtime

node_modules/.installed: package.json package-lock.json
	@command -v npm >/dev/null || { echo "ESLint and Prettier need Node.js 18.18 or later, with npm." >&2; exit 1; }
	npm ci --ignore-scripts
	touch $@

# Without Node.js, the tests that need these programs are skipped.
tests/%/node_modules/.installed: tests/%/package.json tests/%/package-lock.json
	if command -v npm >/dev/null; then cd tests/$* && npm ci --ignore-scripts && touch node_modules/.installed; fi

# Pins the newest versions that pyproject.toml allows, for CI. Run it with Python 3.11, as CI does.
constraints:
	rm -rf .venv
	$(MAKE) .venv/.dev
	echo '# The versions that CI installs. `make constraints` writes this file.' > constraints.txt
	$(BIN)/pip freeze --exclude-editable >> constraints.txt
