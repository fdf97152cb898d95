"""Files, tables and downloads to market objects, and results to files."""
