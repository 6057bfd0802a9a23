"""A case in a file: the case workbook, single tables and the saved document."""
