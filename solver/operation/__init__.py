"""From a rule and readings to setpoints, the outlook and the journal."""
