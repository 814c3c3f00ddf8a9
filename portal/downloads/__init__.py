"""The files that a page and its API route both give."""
