"""The parts of the Operate page."""
