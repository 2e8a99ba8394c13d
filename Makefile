# make demo         run the paper's game as 20 player processes and a monitor
# make test         run the tests, but for those of the next four targets
# make test-faults  run the seeded fault schedules, and real fleets whose players are killed
# make hil          run the tests with simulated robots
# make test-network run the tests between network namespaces, of security, and of how runs keep apart
# make test-install build a wheel of the last commit, install it elsewhere and run it
# make bench        measure speed and memory
# make lint         check style and types
# make schema       write config/scenario.schema.json from the declarations of the keys
# make test-jazzy   run the tests that start nodes on ROS 2 Jazzy, in .venv-jazzy
# make test-oldest  run the other tests with the libraries of Ubuntu 24.04, in .venv-oldest
# Each first runs `make setup`, which builds the environment and does nothing while that is up to date.

PYTHON ?= python3
VENV ?= .venv
INSTALL = -e ".[test,lint]"
NETWORK_TESTS = test/network test/nodes/test_security.py test/nodes/test_run_processes.py
SUITE = test --ignore=test/hil $(addprefix --ignore=,$(NETWORK_TESTS)) --ignore=test/install/test_installed.py
TESTS = $(SUITE) -m 'not faults'
JOBS = 2

BIN = $(VENV)/bin
NODE_TESTS = test/nodes test/network
AS_ON_UBUNTU = INSTALL='-e ".[test]" -c requirements/ubuntu-24.04.txt'

# The ROS 2 wheels set the library path once for a process and its children; each environment needs its own.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: setup demo test hil bench lint schema test-faults test-network test-install test-jazzy test-oldest

setup:
	@sh scripts/setup-venv "$(PYTHON)" "$(VENV)" $(INSTALL)

demo: setup
	$(BIN)/gne run cournot20

test: setup
	$(BIN)/python -m pytest -n $(JOBS) --dist worksteal $(TESTS)

hil: setup
	$(BIN)/python -m pytest --confcutdir=test/hil test/hil $(HIL)

bench: setup
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements/bench.txt
	$(BIN)/python -m benchmarks $(BENCH)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

schema: setup
	$(BIN)/python -m gne_ros.scenario.schema > config/scenario.schema.json

test-faults:
	$(MAKE) test TESTS="$(SUITE) -m faults"

test-network:
	$(MAKE) test TESTS="$(NETWORK_TESTS)"

test-install:
	$(MAKE) test TESTS=test/install/test_installed.py JOBS=0

test-jazzy:
	GNE_ROS_DISTRO=jazzy $(MAKE) test VENV=.venv-jazzy $(AS_ON_UBUNTU) TESTS="$(NODE_TESTS)"

test-oldest:
	$(MAKE) test VENV=.venv-oldest $(AS_ON_UBUNTU) TESTS="$(SUITE) $(addprefix --ignore=,$(NODE_TESTS) test/install)"
