"""Results laid out as one HTML page, or as a workbook."""
