"""From a Case to a program, through an engine, to a checked Rule."""
