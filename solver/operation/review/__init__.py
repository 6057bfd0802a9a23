"""What a day in the journal came to: its cost, its faults and its demand."""
