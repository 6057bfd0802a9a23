"""One reader for meter exports and price files: `table` finds the cells, `stamps` their times,
`clock` the time zone and intervals, and `reader` puts them together."""
