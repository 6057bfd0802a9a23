"""One reader for meter exports and price files: `table/` finds the columns, `time/` reads their
times, `meters/` makes a series of each meter, and `reader.py` puts them together."""
