"""The market: its rules, its tables, and the hub that joins them."""
