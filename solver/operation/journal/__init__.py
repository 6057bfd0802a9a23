"""Days on disk: the SQLite file, its rows, and the policy that runs on it."""
