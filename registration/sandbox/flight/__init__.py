"""A test flight: a retailer works through a checklist against a simulated TDSP, and is judged from the log."""
