"""E-mail: what is queued, and the workers' round that sends it."""
