PYTHON ?= $(shell command -v python3.11 || command -v python3)
PEERS_PYTHON ?= $(shell for each in python3.12 python3.13 $$(pyenv root 2>/dev/null)/versions/3.1[23]*/bin/python; do \
	$$each -c '' 2>/dev/null && echo $$each && break; done)
BIN := .venv/bin

.PHONY: install demo test test-long lint format proto reference bench bench-standing bench-year bench-console bench-montecarlo chaos mutations orbiters deliveries study wheel clean

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $(PIP_OPTIONS) --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q shared services
	touch $@

demo: install
	$(BIN)/farfix demo --out build/demo

# Each process that the tests start would compile the source anew under PYTHONDONTWRITEBYTECODE.
# There is a worker more than there are cores, since the tests of the services spend much of their time waiting.
test: install
	$(BIN)/python -m compileall -q shared services
	$(BIN)/python -m farfix.simulation.warm_up
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

test-long: install
	$(BIN)/pytest -m long

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/python proto/generate.py --check
	$(BIN)/python docs/generate.py --check

format: install
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

proto: install
	$(BIN)/python proto/generate.py

reference: install
	$(BIN)/python docs/generate.py

build/peers/installed: tests/benchmarks/peers/requirements.txt
	@test -n "$(PEERS_PYTHON)" || { echo "GMAT needs Python 3.12 or later. Name one in PEERS_PYTHON."; exit 1; }
	$(PEERS_PYTHON) -m venv build/peers
	build/peers/bin/python -m pip install --quiet --disable-pip-version-check --only-binary=:all: --requirement $<
	touch $@

bench: install build/peers/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/benchmarks/run.py build/bench.json build/peers/bin/python $(if $(ONLY),--only $(ONLY))

bench-standing: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/benchmarks/standing.py build/bench-standing.json

bench-year: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/benchmarks/year.py build/bench-year.json

bench-console: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/benchmarks/console.py build/bench-console.json

bench-montecarlo: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/benchmarks/montecarlo.py build/bench-montecarlo.json

chaos: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/services/chaos.py

mutations: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/mutations/run.py

orbiters: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/benchmarks/orbiters.py build/orbiters.json

deliveries: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/benchmarks/delivery.py build/deliveries.json

study: install
	$(BIN)/farfix study stardust --out build/study/stardust
	$(BIN)/farfix study odyssey --out build/study/odyssey
	$(BIN)/farfix study gtds --out build/study/gtds
	$(BIN)/farfix study stereo --out build/study/stereo
	$(BIN)/farfix study nucleus --out build/study/nucleus
	$(BIN)/farfix study trust --out build/study/trust

wheel: install
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist .

clean:
	rm -rf .venv build dist
