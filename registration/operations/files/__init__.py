"""Files that participants send and fetch."""
