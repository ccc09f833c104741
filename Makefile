CASE ?= m_g_p_n
ARGS ?=
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A cluster's login node has no GPU, but its jobs do.
GPU ?= $(if $(shell nvidia-smi -L 2>/dev/null || command -v sbatch),1,0)
CONSTRAINTS := $(if $(filter 1,$(GPU)),,-c constraints-cpu.txt)
PIP := $(BIN)/python -m pip install --quiet $(CONSTRAINTS)

TARGETS := help install train test lint docs snippets bench reproduce
.PHONY: $(TARGETS)
.DEFAULT_GOAL := help

# make takes every KEY=VALUE on its command line for a variable. Those with small letters are overrides for Plasolver.
# Those in capitals are this file's settings, environment variables, or mistakes.
SETTINGS := CASE ARGS PYTHON VENV GPU SCATTER
GIVEN := $(sort $(foreach name,$(.VARIABLES),$(if $(findstring command line,$(origin $(name))),$(name))))
OTHERS := $(filter-out $(SETTINGS) BIN PIP CONSTRAINTS SHELL MAKE% -%,$(GIVEN))
LETTERS := a b c d e f g h i j k l m n o p q r s t u v w x y z
CONTAINING = $(sort $(foreach name,$2,$(foreach part,$1,$(if $(findstring $(part),$(name)),$(name)))))
KEYS := $(filter-out %_proxy,$(call CONTAINING,$(LETTERS),$(OTHERS)))
EXPORTED := $(filter-out $(KEYS),$(call CONTAINING,_,$(OTHERS)) $(filter %PATH HOME TMPDIR NETRC CC CXX,$(OTHERS)))
UNKNOWN := $(filter-out $(KEYS) $(EXPORTED),$(OTHERS))
OVERRIDES = $(foreach key,$(KEYS),'$(subst ','\'',$(key)=$(value $(key)))')
STRAY := $(filter-out $(TARGETS) $(VENV)/%,$(MAKECMDGOALS))

ifneq ($(UNKNOWN),)
$(error $(UNKNOWN): no such setting. Choose from $(SETTINGS), or write an override in small letters, as in loss=data)
endif
ifneq ($(STRAY),)
$(error $(STRAY): no such target. Choose from $(TARGETS). A case is given as CASE=g_p)
endif
ifneq ($(KEYS),)
ifeq ($(filter train reproduce,$(MAKECMDGOALS)),)
$(error $(KEYS): only `make train` and `make reproduce` take overrides. The settings are $(SETTINGS))
endif
unexport $(KEYS)
endif
ifeq ($(filter CASE case,$(GIVEN)),CASE case)
$(error CASE and case are both given. Give one)
endif
ifneq ($(and $(filter CASE case,$(GIVEN)),$(filter reproduce,$(MAKECMDGOALS))),)
$(error `make reproduce` takes no case, since each study chooses its own)
endif
ifneq ($(EXPORTED),)
$(warning $(EXPORTED): passed on in the environment, and not as an override)
endif

# These are evaluated only when something has to be installed.
SUCCEEDS = $(shell $1 >/dev/null 2>&1 && echo yes)
NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
OTHER_PYTHON := name another, as in PYTHON=python3.12
VENV_WORKS = $(call SUCCEEDS,$(BIN)/python -c 'import pip; $(NEW_ENOUGH)')
CHECK_PYTHON = \
	$(if $(call SUCCEEDS,command -v $(firstword $(PYTHON))),, \
		$(error $(PYTHON) was not found. Install Python 3.11 or later, or $(OTHER_PYTHON))) \
	$(if $(call SUCCEEDS,$(PYTHON) -c '$(NEW_ENOUGH)'),, \
		$(error Plasolver needs Python 3.11 or later, but $(PYTHON) is $(shell $(PYTHON) -V 2>&1); $(OTHER_PYTHON))) \
	$(if $(call SUCCEEDS,$(PYTHON) -c 'import venv; import ensurepip'),, \
		$(error $(PYTHON) has no venv or ensurepip. Install them (python3-venv on Debian), or $(OTHER_PYTHON)))
# Only our own .venv is emptied. Any other folder may hold the user's files.
MAKE_VENV = $(CHECK_PYTHON) $(PYTHON) -m venv $(if $(filter .venv,$(VENV)),--clear) $(VENV)
HAS_GPU_BUILD := $(BIN)/python -c 'import sys, torch; v = torch.version; sys.exit(not (v.cuda or v.hip or sys.platform == "darwin"))'

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-8s %s\n", $$1, $$2}' Makefile

install: $(VENV)/.installed ## Set up .venv and compile the kernels; GPU=1 replaces a CPU build of torch; SCATTER=1 builds torch-scatter (15 CPU minutes)
ifeq ($(GPU) $(filter GPU,$(GIVEN)),1 GPU)
	@$(HAS_GPU_BUILD) || { rm $(VENV)/.installed && $(BIN)/python -m pip uninstall --quiet --yes torch && $(PIP) -e . && touch $(VENV)/.installed; }
	@$(HAS_GPU_BUILD) || { echo "pip found only a CPU build of torch. Install a CUDA build into $(VENV), as pytorch.org describes." >&2; exit 1; }
endif
ifeq ($(SCATTER),1)
	$(PIP) setuptools wheel
	$(PIP) --no-build-isolation torch-scatter
endif
	$(BIN)/plasolver compile

train: $(VENV)/.installed ## Generate data, train, test and report: make train CASE=m_g_p_n loss=data
	$(BIN)/plasolver train $(if $(filter case,$(KEYS)),,case=$(CASE)) $(ARGS) $(OVERRIDES)

test: $(VENV)/.dev ## Run the tests
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: $(VENV)/.dev ## Check style, types and the layers of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.docs ## Build the manual into site/, and check its links
	$(BIN)/mkdocs build

snippets: $(VENV)/.dev ## Run the code blocks of the manual, at a small scale
	$(BIN)/pytest -n 2 tests/snippets.py $(ARGS)

bench: $(VENV)/.installed ## Measure speed and memory; ARGS names the parts to run
	$(BIN)/python -m benchmarks $(ARGS)

reproduce: $(VENV)/.installed ## Run every study of the paper into runs/studies; add scale=smoke for a quick check
	for study in $$($(BIN)/python -c 'from plasolver.studies import STUDIES; print(*STUDIES)'); do \
		$(BIN)/plasolver study $$study $(ARGS) $(OVERRIDES) || exit; \
	done

$(VENV)/.installed: pyproject.toml constraints-cpu.txt
	@$(if $(VENV_WORKS),,$(MAKE_VENV))
	@$(BIN)/python -c '$(NEW_ENOUGH)' || { echo "$(VENV) has a Python older than 3.11. Remove it, or name another VENV." >&2; exit 1; }
	@echo "Installing Plasolver into $(VENV); this takes a few minutes the first time." >&2
	$(PIP) -e .
	@$(HAS_GPU_BUILD) || echo "This is the CPU build of torch. To train on GPUs, here or in a cluster's jobs, run: make install GPU=1" >&2
	@touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(PIP) -e '.[dev]'
	@touch $@

$(VENV)/.docs: $(VENV)/.installed
	$(PIP) -e '.[docs]'
	@touch $@
