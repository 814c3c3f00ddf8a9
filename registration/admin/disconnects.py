"""Disconnects and moratoriums."""
