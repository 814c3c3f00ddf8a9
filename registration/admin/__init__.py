"""The operator's pages. Market state is read-only here: actions go through the hub."""
