"""The reference, read from the rules themselves."""
