# Humble's and Jazzy's rclpy is built for the system's Python, whichever comes first in PATH.
PYTHON ?= $(if $(wildcard /opt/ros/$(ROS_DISTRO)/setup.sh),/usr/bin/python3,python3)
IN_VENV := . .venv/environment.sh &&
PYTEST := PYTHONDONTWRITEBYTECODE= pytest -n 2 --dist loadfile --no-loadscope-reorder

# Paths reach the shell as variables and unexpanded, so that spaces, quotes and dollar signs stay text.
override INPUT := $(value INPUT)
override SITE := $(value SITE)
export INPUT SITE

.PHONY: setup test pytest slow lint bounds demo config docs clean

setup:
	@$(PYTHON) tools/set_up.py $(if $(REQUIRE_ROS),--require-ros)

lint: setup
	$(IN_VENV) ruff check . && ruff format --check . && mypy && lint-imports --no-logo

test: setup
	@$(MAKE) --no-print-directory --jobs 2 --keep-going --old-file setup lint pytest

pytest: setup
	$(IN_VENV) $(PYTEST) -m "not slow"

slow: setup
	$(IN_VENV) $(PYTEST) -m slow

bounds: setup
	$(IN_VENV) NUMBA_BOUNDSCHECK=1 pytest test/test_degenerate_states.py

demo: setup
	@.venv/bin/trafftrack demo $${SITE:+--site "$$SITE"} $${INPUT:+-- "$$INPUT"}

config: setup
	$(IN_VENV) python -m trafftrack_ros.nodes.parameter_file > config/parameters.yaml

docs: setup
	$(IN_VENV) python tools/write_docs.py

clean:
	rm -rf .venv build dist install log *.egg-info
