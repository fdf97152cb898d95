"""A file for each kind of position: its `Kind`, and its value as a pure function."""
