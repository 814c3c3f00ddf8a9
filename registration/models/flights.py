"""A test flight."""
