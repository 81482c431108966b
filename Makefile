PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint bench fuzz

demo: .venv/.runtime
	$(BIN)/fieldcodec demo

# Hundreds of processes start, and where Python may not keep bytecode, each would compile the source anew.
test quick: export PYTHONDONTWRITEBYTECODE =

test: .venv/.dev
	$(BIN)/pytest -n 4 --dist worksteal

QUICK_INGEST := $(patsubst %,tests/server/ingest/test_%.py,batches contradictions ranges repeats sequence)
quick: .venv/.dev
	$(BIN)/pytest -n 2 tests/codec tests/test_layers.py $(QUICK_INGEST) tests/server/conditions -m "not slow" -k "not postgresql"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.dev
	$(BIN)/python -m benchmarks

FUZZ_SECONDS ?= 300
fuzz: .venv/.dev
	$(BIN)/pip install --quiet --editable '.[dev,fuzz]'
	$(BIN)/python -m tests.fuzz.run -max_total_time=$(FUZZ_SECONDS)
	SCHEMA_EXAMPLES=200 $(BIN)/pytest tests/fuzz --timeout 0

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[scripts]' || $(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.runtime
