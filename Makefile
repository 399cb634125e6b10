PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUT := build/demo
LOWEST := build/lowest
WHEEL := build/wheel
NATIVE := pyproject.toml $(wildcard imgrestore/_native/*.?pp) imgrestore/_native/CMakeLists.txt

.PHONY: demo test test-lowest test-training test-gpu test-windows test-arm lint bench quality gallery wheel clean

demo: $(VENV)/with-video
	$(BIN)/imgrestore superres sample_images/burst -o $(OUT)/superres.png --scale 2 --report $(OUT)/report.html --overwrite
	$(BIN)/imgrestore compare sample_images/astronaut.png $(OUT)/superres.png --degraded sample_images/burst/frame_00.png
	$(BIN)/imgrestore degrade sample_images/coffee.png -o $(OUT)/frames.tif --frames 25 --scale 2 --noise 5 --overwrite
	$(BIN)/imgrestore zoom $(OUT)/frames.tif -o $(OUT)/clip.mp4 --scale 1 --overwrite
	$(BIN)/imgrestore superres $(OUT)/clip.mp4 -o $(OUT)/clip-2x.mp4 --scale 2 --overwrite

test: $(VENV)/with-dev
	$(BIN)/pytest --numprocesses 2

# In an environment of its own, with every dependency at the lowest version that is declared. Needs Python 3.11 or 3.12.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest --numprocesses 2

# A tiny train, export and run of every network. Installs PyTorch.
test-training: $(VENV)/with-dev $(VENV)/with-train
	$(BIN)/python -m pytest tests/training/test_training.py

# Every network on this machine's GPU, against the CPU.
test-gpu: $(VENV)/with-dev $(VENV)/with-gpu
	$(BIN)/python -m imgrestore superres sample_images/burst -o $(OUT)/gpu.png --scale 2 --device gpu --overwrite
	$(BIN)/pytest tests/learned/test_devices.py

# Each builds that platform's wheel and tests it under emulation. See docs/platforms.md for what they need.
test-windows:
	platforms/windows.sh

test-arm:
	platforms/arm.sh

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/with-bench
	$(BIN)/python -m benchmarks $(ONLY)

quality: $(VENV)/with-bench
	$(BIN)/python -m benchmarks.quality $(ONLY) $(if $(DATA),--data "$(DATA)")

gallery: $(VENV)/with-video
	$(BIN)/python docs/gallery.py

# A manylinux wheel in dist/, for this machine's processor. With Python 3.12 or later it serves all of those versions.
wheel:
	$(PYTHON) -m venv --clear $(WHEEL)
	$(WHEEL)/bin/pip install --quiet --disable-pip-version-check auditwheel patchelf
	$(WHEEL)/bin/pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir $(WHEEL)/plain .
	PATH="$(abspath $(WHEEL))/bin:$$PATH" auditwheel repair --wheel-dir dist $(WHEEL)/plain/*.whl

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(LOWEST)/installed: $(NATIVE) .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --constraint $(LOWEST)/constraints.txt --editable ".[dev]"
	touch $@

# Editable: Python changes take effect at once, and a change to the C++ rebuilds it.
$(VENV)/installed: $(NATIVE) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/with-%: $(NATIVE) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@ $(VENV)/installed
