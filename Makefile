PYTHON ?= python3
BIN := .venv/bin
# Each marks an installation: of everything, or of only what the demo needs.
INSTALLED := .venv/.installed
INSTALLED_FOR_DEMO := .venv/.installed-for-demo

.PHONY: demo test lint typecheck install

demo: $(or $(wildcard $(INSTALLED)),$(INSTALLED_FOR_DEMO))
	$(BIN)/darkfigure demo --out demo-output

test: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist worksteal

lint: typecheck
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/typing $(BIN)/lint-imports

# mypy cannot follow the editable mapping, so it reads the packages through links.
typecheck: $(INSTALLED)
	@mkdir -p build/typing/darkfigure
	@for package in app migrations models worker; do ln -sfn ../../../$$package build/typing/darkfigure/$$package; done
	@ln -sfn ../../../package/__init__.py build/typing/darkfigure/__init__.py
	$(BIN)/mypy

install: $(INSTALLED)

$(INSTALLED): PURPOSE := dev
$(INSTALLED_FOR_DEMO): PURPOSE := demo
$(INSTALLED) $(INSTALLED_FOR_DEMO): constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python tools/install.py $(PURPOSE)
	$(BIN)/darkfigure compile
	@touch $@
