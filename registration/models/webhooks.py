"""Webhooks and their attempts."""
