"""Bytes to rows and transactions, and back. A format only translates."""
