"""The extract files that the workers make."""
