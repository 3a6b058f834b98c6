# Each target makes its own environment first. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3

.PHONY: demo test validate lint docs benchmarks answers clean

demo: .venv/has-spikewise
	.venv/bin/spikewise demo

# One process per core, so BLAS gets one thread in each, and Spikewise the two that its pool needs
# to be tested. The processes share numba's cache. `worksteal` gives each a run of neighbouring
# tests, so that they compile different kernels, and load the others' from the cache.
test: .venv/has-dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 SPIKEWISE_THREADS=2 \
		.venv/bin/python -m pytest --numprocesses=logical --maxprocesses=8 --dist=worksteal

# The long calibration runs. They print the figures in docs/validation.md.
validate: .venv/has-dev
	.venv/bin/python -m pytest -s validation

lint: .venv/has-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

docs: .venv/has-spikewise
	.venv/bin/python docs/make_reference.py

# The peers get an environment of their own, as one of them needs Python 3.12.
benchmarks: .venv-peers/has-peers
	.venv-peers/bin/python -m benchmarks $(ONLY)

# What the peers compute from a simulated recording, which the tests compare with.
answers: .venv-peers/has-peers
	.venv-peers/bin/python tests/peers/make_answers.py

clean:
	rm -rf .venv .venv-peers spikewise-demo

.venv/bin/python .venv-peers/bin/python:
	$(PYTHON) -m venv $(firstword $(subst /, ,$@))

.venv/has-spikewise: pyproject.toml | .venv/bin/python
	.venv/bin/python -m pip install --quiet --editable .
	touch $@

.venv/has-dev: pyproject.toml | .venv/bin/python
	.venv/bin/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/has-spikewise

.venv-peers/has-peers: pyproject.toml | .venv-peers/bin/python
	@.venv-peers/bin/python -c 'import sys; sys.exit(sys.version_info < (3, 12) and \
		"tad-py needs Python 3.12. Run: rm -r .venv-peers; make benchmarks PYTHON=python3.12")'
	.venv-peers/bin/python -m pip install --quiet --editable '.[peers]'
	touch $@
