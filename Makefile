# make demo   run the paper's game as 20 player processes and a monitor
# make test   run every test but those with simulated robots
# make hil    run the tests with simulated robots
# make bench  measure speed and memory
# make lint   check style and types
# Each first runs `make setup`, which builds .venv and does nothing while that is up to date.

PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= test,lint
TESTS ?= test --ignore=test/hil
BIN = $(VENV)/bin

.PHONY: setup demo test hil bench lint

setup:
	@sh scripts/setup-venv "$(PYTHON)" "$(VENV)" -e ".[$(EXTRAS)]" $(PIP_ARGS)

demo: setup
	$(BIN)/gne run cournot20

test: setup
	$(BIN)/python -m pytest $(TESTS)

hil: setup
	$(BIN)/python -m pytest test/hil $(HIL)

bench: setup
	$(BIN)/python -m benchmarks $(BENCH)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
