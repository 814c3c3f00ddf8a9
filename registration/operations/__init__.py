"""Work that spans premises."""
