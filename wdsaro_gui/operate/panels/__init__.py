"""The parts of the Operate page that show a running day."""
