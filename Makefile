PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test lint docs

demo: .venv/product
	$(BIN)/python manage.py demo $(ARGS)

# The suite on SQLite, and again on PostgreSQL if DATABASE_URL names a server.
test: .venv/tools
	DATABASE_URL= $(BIN)/pytest -n auto --dist worksteal $(ARGS)
ifdef DATABASE_URL
	$(BIN)/pytest -n auto --dist worksteal -m "not once" $(ARGS)
else
	@echo "Skipped the run on PostgreSQL: DATABASE_URL is not set."; test -z "$$CI"
endif

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/tools
	$(BIN)/python manage.py print_reference > docs/reference.md
	PYTHONPATH=. $(BIN)/python docs/screenshots.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/product: requirements.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements.txt
	touch $@

.venv/tools: requirements-dev.txt .venv/product
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements-dev.txt
	touch $@
