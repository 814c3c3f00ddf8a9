"""Telling participants that mail is waiting."""
