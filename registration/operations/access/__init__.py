"""Users' passwords and second factors, rate limits, and what is forgotten in time."""
