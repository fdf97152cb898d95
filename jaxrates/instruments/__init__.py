"""A file for each kind of position, and the book that values them together."""
