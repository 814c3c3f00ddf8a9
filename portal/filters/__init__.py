"""One filter for each list, behind its page, its export and its API route alike."""
