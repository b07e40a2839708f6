PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install -qq --disable-pip-version-check

# Where Python may not keep bytecode, each process that a test starts compiles its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help install compile collect demo test test-kafka kafka lint docs links

help:
	@echo 'make demo        install metercast into .venv and show a simulated fleet, until Ctrl-C'
	@echo 'make kafka       start a local Apache Kafka broker'
	@echo 'make install     add the development tools to .venv'
	@echo 'make compile     compile everything for this machine now'
	@echo 'make test        run every test (broker tests are skipped without Java and Maven)'
	@echo 'make test-kafka  run only the broker tests'
	@echo 'make lint        run ruff, import-linter and mypy'
	@echo 'make docs        build the manual into build/manual'
	@echo 'ARGS="..." passes arguments to demo, test, test-kafka and kafka.'

# The pip that comes with an older Python takes twice as long over the rest.
.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv
	$(INSTALL) --upgrade pip

.venv/product: pyproject.toml | .venv/pyvenv.cfg
	@echo 'Installing metercast into .venv.'
	$(INSTALL) $(INSTALL_ARGS) --editable .
	@touch $@

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	@echo 'Installing metercast and the development tools into .venv.'
	$(INSTALL) $(INSTALL_ARGS) --editable '.[dev]'
	@touch $@ .venv/product

install: .venv/installed

demo: .venv/product
	$(BIN)/metercast demo --live $(ARGS)

kafka:
	$(PYTHON) deploy/kafka/broker.py $(ARGS)

# Before the tests, so that no timeout of theirs has to allow for it.
compile: install
	$(BIN)/metercast compile

# Leaves the bytecode of the tests and their imports, which each worker would otherwise make.
collect: install
	-$(BIN)/pytest --collect-only >/dev/null

# Three workers fill two cores, since the broker tests spend half their time waiting.
# OpenBLAS threads would only spin, which can double the processor time of a model's test.
test: export OPENBLAS_NUM_THREADS := 1
test: compile
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

test-kafka: compile
	$(BIN)/pytest -m kafka $(ARGS)

# Tools that read the source cannot follow an editable install's folder mapping, so they get links.
links:
	rm -rf build/typing && mkdir -p build/typing/metercast
	cd build/typing/metercast && ln -s ../../../api/*.py ../../../models ../../../stream .

lint: install links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/typing $(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy -p metercast

docs: install links
	$(BIN)/mkdocs build --strict
