"""Find a table in a text file or a workbook, and split it into cells."""
