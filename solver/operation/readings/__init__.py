"""What is typed or read: its units, and whether it can be right."""
