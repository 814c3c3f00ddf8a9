"""Disputes between participants."""
