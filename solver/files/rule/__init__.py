"""The rule workbook, and the readings that run a rule."""
