"""Customers' notices, and their objections."""
