"""Who saw which customers' data."""
