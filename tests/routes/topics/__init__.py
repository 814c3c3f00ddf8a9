"""Each module's `add(market)` makes the rows that its topic's routes need."""
