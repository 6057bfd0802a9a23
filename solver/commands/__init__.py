"""The sub-commands of `wdsaro`, one module each."""
