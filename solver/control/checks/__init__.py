"""What is checked on every sample, without the plan."""
