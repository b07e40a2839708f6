PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install -qq --disable-pip-version-check

# Where Python may not keep bytecode, each process that a test starts compiles its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help install compile collect demo test test-kafka kafka lint

help:
	@echo 'make demo        show a simulated fleet on the live dashboard, until Ctrl-C'
	@echo 'make install     create .venv with the package and the development tools'
	@echo 'make compile     compile the engine for this machine, as its first run would'
	@echo 'make test        run every test (broker tests are skipped without Java and Maven)'
	@echo 'make test-kafka  run only the broker tests'
	@echo 'make kafka       start a local Apache Kafka broker'
	@echo 'make lint        run ruff, import-linter and mypy'
	@echo 'ARGS="..." passes arguments to demo, test, test-kafka and kafka.'

install: .venv/installed

# The pip that comes with an older Python takes twice as long over the rest.
.venv/installed: pyproject.toml
	@echo 'Installing metercast and its tools into .venv; the first time takes a minute or two.'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) --upgrade pip
	$(INSTALL) $(INSTALL_ARGS) --editable '.[dev]'
	@touch $@

# Before the tests, so that no timeout of theirs has to allow for it.
compile: install
	$(BIN)/metercast demo --meters 1 --days 2 >/dev/null

# Leaves the bytecode of the tests and their imports, which each worker would otherwise make.
collect: install
	-$(BIN)/pytest --collect-only >/dev/null

demo: install
	$(BIN)/metercast demo --live $(ARGS)

# Three workers fill two cores, since the broker tests spend half their time waiting.
# OpenBLAS threads would only spin, which can double the processor time of a model's test.
test: export OPENBLAS_NUM_THREADS := 1
test: compile
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

test-kafka: compile
	$(BIN)/pytest -m kafka $(ARGS)

kafka: install
	$(BIN)/python deploy/kafka/broker.py $(ARGS)

# The checkers cannot follow an editable install's folder mapping, so they get it as links.
lint: install
	rm -rf build/typing && mkdir -p build/typing/metercast
	cd build/typing/metercast && ln -s ../../../api/*.py ../../../models ../../../stream .
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/typing $(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy -p metercast
