PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

SOURCES := pyproject.toml CMakeLists.txt $(shell find cpp lammps_plugin python -type f ! -name '*.pyc')
CXX_FILES := $(filter %.cpp %.h,$(SOURCES))
JOBS ?= $(shell nproc)

.PHONY: install demo test lint bench

install: .venv/installed

# Built against the environment's own torch, so that a change recompiles only what it touches.
.venv/installed: $(SOURCES) .venv/tools
	$(BIN)/pip install --quiet --no-build-isolation --config-settings=build-dir=build ".[dev,sheet]"
	touch $@

.venv/tools: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -c "import tomllib; print(*tomllib.load(open('$<', 'rb'))['build-system']['requires'], sep='\n')" > $@.txt
	$(BIN)/pip install --quiet cmake ninja --requirement $@.txt
	touch $@

demo: install
	$(BIN)/python examples/demo.py demo

test: install
	$(BIN)/pytest --numprocesses $(JOBS) --dist worksteal

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)
	echo $(filter %.cpp,$(CXX_FILES)) | xargs -n 1 -P $(JOBS) clang-tidy -p build --quiet

bench: install
	$(BIN)/pip install --quiet --no-build-isolation --config-settings=build-dir=build ".[bench]"
	for name in speed loadings scaling elastic messages; do $(BIN)/python benchmarks/$$name.py || exit; done
