# Everything is installed into .venv. A sourced ROS is used; without one, pip brings ROS along.
SHELL := bash
MAKEFLAGS += --no-print-directory
.SHELLFLAGS := -o pipefail -c
PYTHON ?= python3
VENV := $(CURDIR)/.venv
ROS := $(if $(and $(ROS_DISTRO),$(AMENT_PREFIX_PATH)),$(ROS_DISTRO),wheels)

PIP := .venv/bin/python -m pip install --quiet --disable-pip-version-check
REQUIREMENTS := .venv/bin/python scripts/requirements.py
ACTIVATE := . .venv/bin/activate
ifneq ($(ROS),wheels)
  # ROS's compiled modules are tied to the system's numpy, so pip must not replace it.
  PIP += "numpy==$$(.venv/bin/python -c 'import numpy; print(numpy.__version__)')"
  REQUIREMENTS += --without-ros
  ACTIVATE += && . .venv/share/sdstwr_localization/local_setup.bash
endif

# The stamp is named after the sources, so that a deleted file counts as a change too.
SOURCES := CMakeLists.txt package.xml pyproject.toml setup.py \
  cmake config launch msg scripts sdstwr_localization
INSTALLED := .venv/.installed-$(firstword \
  $(shell find $(SOURCES) -type f ! -name '*.pyc' -exec cksum {} + | sort | cksum))
CREATED := .venv/.created-for-$(ROS)

.PHONY: setup demo test lint bench settings clean

setup: $(INSTALLED)

demo: setup
	$(ACTIVATE) && sdstwr demo --plot demo.png $(ARGS)

# The pytest plugins of a ROS installation do not work with a current pytest.
# The tests start hundreds of processes, which need the cached bytecode and no threads of BLAS.
test: setup .venv/.has-test
	$(ACTIVATE) && PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 \
	  python -m pytest -p xdist.plugin -n 2 --dist worksteal -m "not slow" $(ARGS)

lint: setup .venv/.has-lint
	$(ACTIVATE) && ruff check && ruff format --check && mypy

bench: setup .venv/.has-bench
	$(ACTIVATE) && for script in $$(grep -l '^if __name__ ==' benchmarks/*.py); do \
	  echo "== $$script" && python "$$script" || exit; \
	done

settings: setup
	$(ACTIVATE) && python scripts/write_reference.py

clean:
	rm -rf .venv build *.egg-info demo.png

$(CREATED):
	$(if $(wildcard .venv/.created-for-*),rm -rf .venv)
	$(PYTHON) -m venv $(if $(filter wheels,$(ROS)),,--system-site-packages) .venv
	touch .venv/COLCON_IGNORE
	$(PIP) "tomli; python_version < '3.11'"
	touch $@

.venv/.has-%: pyproject.toml $(CREATED)
	$(REQUIREMENTS) $* | $(PIP) -r /dev/stdin
	touch $@

ifeq ($(ROS),wheels)
$(INSTALLED): .venv/.has-build .venv/.has-run
	@echo "Building the package; the first time takes about a minute."
	rm -f .venv/.installed-*
	$(ACTIVATE) && $(PIP) --no-build-isolation --no-deps --force-reinstall .
	touch $@
else
# The build that colcon would run, with .venv as the place to install.
$(INSTALLED): .venv/.has-run
	rm -f .venv/.installed-*
	$(PIP) cython
	cmake -S . -B build/$(ROS) -DCMAKE_INSTALL_PREFIX="$(VENV)" -DBUILD_TESTING=OFF \
	  -DPython3_EXECUTABLE="$(VENV)/bin/python"
	cmake --build build/$(ROS) --parallel "$$(nproc)"
	find .venv -type d -path '*-packages/sdstwr_localization' -prune -exec rm -r {} +
	cmake --install build/$(ROS) > /dev/null
	touch $@
endif
