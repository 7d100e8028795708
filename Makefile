# Every target makes .venv and installs what it needs. A sourced ROS 2 is used where there is one,
# and the rclpy wheels otherwise.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

# Set by the wheels in a running Python, this would stop another environment from finding them.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

ifeq ($(ROS_VERSION),2)
VENV_OPTIONS := --system-site-packages
# ROS's compiled messages need the numpy that they were built against.
ROS := "numpy<$(shell $(PYTHON) -c 'import numpy; print(int(numpy.__version__[0]) + 1)')"
else
EXTRAS := ,ros
endif

.PHONY: demo test test-long lint bench studies clean

demo: $(VENV)/has-all
	$(BIN)/eddpc demo

test: $(VENV)/has-test
	$(PYTEST) -m "not long" $(ARGS)

test-long: $(VENV)/has-test
	$(PYTEST) -m long $(ARGS)

lint: $(VENV)/has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks $(ARGS)

studies: $(VENV)/has-studies
	for study in comparison clipped_pd learn_then_fly verdicts uncertainty position raptor; do \
	    OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.studies.$$study || exit; done

clean:
	rm -rf $(VENV) build dist *.egg-info .pytest_cache .mypy_cache .ruff_cache .hypothesis

$(BIN)/python:
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)

$(VENV)/has-%: setup.py | $(BIN)/python
	@echo "installing into $(VENV); the first time takes a minute or two"
	@$(BIN)/python -m pip install -qq --disable-pip-version-check --editable ".[all,$*$(EXTRAS)]" $(ROS)
	@touch $@
