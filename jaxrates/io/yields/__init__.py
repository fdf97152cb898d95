"""What the columns of a table of yields mean."""
