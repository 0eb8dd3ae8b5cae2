PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin

.PHONY: install demo test test-long lint format proto bench bench-standing bench-console chaos study wheel clean

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/farfix demo --out build/demo

test: install
	$(BIN)/python -m farfix.simulation.warm_up
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

test-long: install
	$(BIN)/pytest -m long

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/python proto/generate.py --check

format: install
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

proto: install
	$(BIN)/python proto/generate.py

bench: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/benchmarks/run.py build/bench.json

bench-standing: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/benchmarks/standing.py build/bench-standing.json

bench-console: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/benchmarks/console.py build/bench-console.json

chaos: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/services/chaos.py

study: install
	$(BIN)/farfix study stardust --out build/study/stardust
	$(BIN)/farfix study odyssey --out build/study/odyssey
	$(BIN)/farfix study gtds --out build/study/gtds
	$(BIN)/farfix study stereo --out build/study/stereo
	$(BIN)/farfix study nucleus --out build/study/nucleus

wheel: install
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist .

clean:
	rm -rf .venv build dist
