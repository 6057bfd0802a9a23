"""A file that is still being written, read a few rows at a time by the history reader's parts."""
