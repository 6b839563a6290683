PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The version that trained the shipped model.
TORCH ?= torch==2.13.0

# A corpus by name, or a folder.
CORPUS ?= ieee

.PHONY: demo curves test lint

demo: $(VENV)/.installed
	$(BIN)/speechdq decode data/austen-0890-4bit.wav -o demo.dq.wav --overwrite --reference data/clean/austen-0890.wav

curves: $(VENV)/.installed
	$(BIN)/python experiments/published_curves.py --corpus "$(CORPUS)" --out "experiments/output/$(notdir $(CORPUS:/=))"

test: $(VENV)/.developer
	$(BIN)/pytest -q -n 2

lint: $(VENV)/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e .
	@# Only the PESQ scores need a compiler, and the demo does without them.
	-$(BIN)/pip install --quiet -e '.[pesq]'
	touch $@

$(VENV)/.developer: $(VENV)/.installed
	$(BIN)/pip install --quiet '$(TORCH)' -e '.[pesq,train,cluster,dev]'
	touch $@
