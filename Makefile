PYTHON ?= python3
ELL ?= 16
OUT ?= runs/ell$(ELL)
GPUS ?= h100 t4
BIN := .venv/bin
CHECKED_JAX := 0.10.2
COLAB_JAX := 0.7.2
QUICK_TESTS := -m pytest -n 2 --dist loadfile -m "not slow"
# EXTRAS=cuda or EXTRAS=tpu adds JAX's accelerator support.
INSTALLED := .venv/.installed$(if $(EXTRAS),-with-$(EXTRAS))
INSTALL := $(BIN)/python -m pip install --quiet
# Pins any JAX in .venv. Else pip may replace it, and an accelerator's plugin would no longer match.
SAME_JAX := $$($(BIN)/python -m pip freeze --exclude-editable | grep -E '^jax(lib)?==')

.PHONY: train test test-slow test-gymnax test-oldest test-colab
.PHONY: lint docs wheel bench check-gpu check-tpu

train: $(INSTALLED)
	$(BIN)/pz train --ell "$(ELL)" --out "$(OUT)" $(if $(MINUTES),--minutes "$(MINUTES)") $(if $(SEED),--seed "$(SEED)") $(ARGS)

test: .venv/.installed-dev
	$(BIN)/python $(QUICK_TESTS) $(ARGS)

test-slow: .venv/.installed-dev test-gymnax
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "slow and not gymnax" --durations 50 $(ARGS)

test-gymnax: .venv-gymnax/.installed
	.venv-gymnax/bin/python -m pytest -n 2 -m gymnax

# An empty XLA_FLAGS makes the tests compile as users do.
test-oldest: .venv-oldest/.installed
	XLA_FLAGS= .venv-oldest/bin/python $(QUICK_TESTS) $(ARGS)

test-colab: .venv-colab/.installed
	XLA_FLAGS= .venv-colab/bin/python $(QUICK_TESTS) $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

wheel: | $(BIN)/python
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .

bench: $(INSTALLED)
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

.venv-colab/.installed: pyproject.toml Makefile
	$(PYTHON) -m venv .venv-colab
	.venv-colab/bin/python -m pip install --quiet --editable ".[dev]" jax==$(COLAB_JAX)
	touch $@

# gymnax 1.1 needs a JAX below 0.12, so it stays out of .venv. It has no release for Python 3.15.
.venv-gymnax/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m venv .venv-gymnax
	.venv-gymnax/bin/python -m pip install --quiet --editable ".[dev]" \
		"gymnax>=1.1; python_version < '3.15'"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable . $(SAME_JAX)
	touch $@

# Only this may change JAX, since a plugin need not exist for the version that is there.
.venv/.installed-with-$(EXTRAS): pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[$(EXTRAS)]"
	touch $@

# The tools come second, so that they have no say in which JAX is installed.
.venv/.installed-dev: $(INSTALLED)
	$(INSTALL) --editable ".[dev]" $(SAME_JAX)
	touch $@

.venv/.installed-docs: $(INSTALLED)
	$(INSTALL) --editable ".[docs]" $(SAME_JAX)
	touch $@
