"""Whether the records are whole and the workers keep up."""
