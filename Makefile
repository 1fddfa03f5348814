# Every target sets up .venv first if it has to. PYTHON picks the interpreter.
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: install demo test test-long lint bench image image-test install-test

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || { python=$$(PYTHON='$(PYTHON)' sh scripts/find-python.sh) && "$$python" -m venv .venv; }
	$(BIN)/python -m pip install --quiet --compile -c constraints.txt -e ".[dolfinx,dev]"
	$(BIN)/python -m compileall -q tdt_fem
	touch $@

demo: install
	$(BIN)/tdt-fem paper --out out/paper

test: install
	$(BIN)/python -m pytest -q -n 2

test-long: install
	$(BIN)/python -m pytest -q -n 2 -m long

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[bench]"
	$(BIN)/python benchmarks/run.py $(ONLY)

image:
	docker build -f docker/Dockerfile -t tdt-fem .

image-test:
	bash docker/test-image.sh

install-test:
	PYTHON='$(PYTHON)' bash scripts/test-install.sh
