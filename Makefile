CASE ?= m_g_p_n
ARGS ?=
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CONSTRAINTS := $(if $(shell nvidia-smi -L 2>/dev/null),,-c constraints-cpu.txt)
PIP := $(BIN)/python -m pip install --quiet $(CONSTRAINTS)

.PHONY: help install train test lint bench reproduce
.DEFAULT_GOAL := help

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-8s %s\n", $$1, $$2}' Makefile

install: $(VENV)/.installed ## Set up .venv; SCATTER=1 also builds torch-scatter (15 CPU minutes)
ifeq ($(SCATTER),1)
	$(PIP) setuptools wheel
	$(PIP) --no-build-isolation torch-scatter
endif

train: $(VENV)/.installed ## Generate data, train, test and report: make train CASE=m_g_p_n ARGS="loss=data"
	$(BIN)/plasolver train case=$(CASE) $(ARGS)

test: $(VENV)/.dev ## Run the tests
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: $(VENV)/.dev ## Check style, types and the layers of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.installed ## Measure speed and memory; ARGS names the parts to run
	$(BIN)/python -m benchmarks $(ARGS)

reproduce: $(VENV)/.installed ## Run every study of the paper into runs/studies; ARGS="scale=smoke" for a quick check
	for study in $$($(BIN)/python -c 'from plasolver.studies import STUDIES; print(*STUDIES)'); do \
		$(BIN)/plasolver study $$study $(ARGS) || exit; \
	done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints-cpu.txt | $(BIN)/python
	@echo "Installing Plasolver into $(VENV); this takes a few minutes the first time." >&2
	$(PIP) -e .
	@touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(PIP) -e '.[dev]'
	@touch $@
