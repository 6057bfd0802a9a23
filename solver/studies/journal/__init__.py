"""Studies of the days that really ran."""
