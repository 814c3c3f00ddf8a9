"""Disconnects, reconnects and moratoriums."""
