"""What to do with a transaction that a clerk sends again, from a form or in a file."""
