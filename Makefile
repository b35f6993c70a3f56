PYTHON ?= python3
ELL ?= 16
OUT ?= runs/ell$(ELL)
GPUS ?= h100 t4
BIN := .venv/bin
CHECKED_JAX := 0.10.2

.PHONY: train test test-slow test-oldest lint docs wheel bench check-gpu check-tpu

train: .venv/.installed
	$(BIN)/pz train --ell "$(ELL)" --out "$(OUT)" $(if $(MINUTES),--minutes "$(MINUTES)") $(if $(SEED),--seed "$(SEED)") $(ARGS)

test: .venv/.installed-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow"

test-slow: .venv/.installed-dev
	$(BIN)/python -m pytest -n 2 -m slow

test-oldest: .venv-oldest/.installed
	.venv-oldest/bin/python -m pytest -n 2 --dist loadfile -m "not slow" $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

wheel: | $(BIN)/python
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .

bench: .venv/.installed
	$(BIN)/python benchmarks/speed.py $(ARGS)

check-gpu: .venv-gpu/.installed
	.venv-gpu/bin/python benchmarks/accelerators.py $(addprefix --device=,$(GPUS)) $(ARGS)

# libtpu looks for a cloud metadata server, so it gets an environment of its own and no network.
check-tpu: .venv-tpu/.installed
	@unshare -n true || { echo "check-tpu needs the right to run 'unshare -n'" >&2; exit 1; }
	unshare -n .venv-tpu/bin/python benchmarks/accelerators.py --device=v5e $(ARGS)

# XLA's GPU compiler with NVIDIA's assembler. It needs no driver, and none of CUDA's libraries.
.venv-gpu/.installed: pyproject.toml Makefile
	$(PYTHON) -m venv .venv-gpu
	.venv-gpu/bin/python -m pip install --quiet --editable . jax==$(CHECKED_JAX) \
		jax-cuda12-plugin==$(CHECKED_JAX) nvidia-cuda-nvcc-cu12
	touch $@

.venv-tpu/.installed: pyproject.toml Makefile
	$(PYTHON) -m venv .venv-tpu
	.venv-tpu/bin/python -m pip install --quiet --editable . "jax[tpu]==$(CHECKED_JAX)"
	touch $@

.venv-oldest/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --editable ".[dev]" \
		$$(sed -n 's/^    "\(.*\)>=\(.*\)",$$/\1==\2.*/p' pyproject.toml)
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

# EXTRAS=cuda or EXTRAS=tpu, on the first run, adds JAX's accelerator support.
.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(EXTRAS),[$(EXTRAS)])"
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed

.venv/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@ .venv/.installed
