# Each target sets up its own virtual environment, and needs only Python 3.11 or later.
PYTHON ?= python3

.PHONY: demo test lint docs bench hooks upstream

demo: .venv-demo/ready
	.venv-demo/bin/xegpd demo --overwrite

test: .venv/ready
	.venv/bin/python -m pytest -rfEs -n 2 --dist worksteal

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

docs: .venv/ready
	.venv/bin/mkdocs build --config-file ci/mkdocs.yml

hooks: .venv/ready
	.venv/bin/python -m pip install --quiet pre-commit
	.venv/bin/pre-commit install

# Puts unreleased code into .venv; delete that folder to go back. Numba bounds NumPy, so the
# compiled libraries come as pre-releases that agree with each other.
UPSTREAM = pydata/xarray dask/dask dask/distributed zarr-developers/zarr-python fsspec/filesystem_spec
upstream: .venv/ready
	.venv/bin/python -m pip install --quiet --upgrade --pre numba numpy pandas scipy matplotlib
	.venv/bin/python -m pip install --quiet --no-deps $(UPSTREAM:%=git+https://github.com/%)

# About half an hour. Uses the real rain in XEGPD_TEST_DATA if that is set, and simulated rain if not.
bench: .venv/ready
	.venv/bin/python -m pip install --quiet xclim lmoments3
	set -e; for script in ci/bench_*.py; do .venv/bin/python $$script; done

.venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install --quiet --editable ".[plot]"
	touch $@

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable ".[dev]"
	touch $@
