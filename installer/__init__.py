"""Set-up and packaging scripts."""
