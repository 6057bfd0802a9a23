"""The commitment stage: one mixed-integer program (MILP) that gives each flow its range.

`linearised` restates the robust program without cones. `stations` and `caps` add the binaries,
`search` sets them, and `milp` joins the four. `ties` serves the cases that need no binaries.
"""
