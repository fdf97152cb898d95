"""Loans, held or owed, and bonds with a sinking fund."""
