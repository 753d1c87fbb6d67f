PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints-dev.txt
INSTALLED := .venv/installed

.PHONY: demo test lint docs test-bounds test-install speed impact

demo: $(INSTALLED)
	$(BIN)/lobgym demo

test: $(INSTALLED)
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	rm -rf build/layers && mkdir -p build/layers  # laid out as in the wheel, with agents/ inside
	cp -r lobgym build/layers && cp -r agents build/layers/lobgym
	cd build/layers && ../../$(BIN)/lint-imports --config ../../pyproject.toml --no-cache

docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict

# numba checks no index unless told to.
test-bounds: $(INSTALLED)
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest -q -n 2 -m bounds

test-install: $(INSTALLED)
	$(BIN)/python -m pytest -q -m install

speed: $(INSTALLED)
	$(BIN)/python benchmarks/speed.py

# After an edit to the engine or to a model. Until then, each machine measures the presets for itself.
impact: $(INSTALLED)
	$(BIN)/python benchmarks/measure_impact.py

# torch comes first and pinned: left to stable-baselines3, pip may fetch a CUDA build of several gigabytes.
$(INSTALLED): pyproject.toml constraints-dev.txt
	$(PYTHON) -m venv .venv
	$(PIP) torch==2.13.0
	$(PIP) --editable ".[dev]"
	touch $@
