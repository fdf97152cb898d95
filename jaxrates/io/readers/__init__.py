"""A reader for each input other than yields."""
