"""Results laid out as one HTML page."""
