"""Results for other people and programs: JSON, the shift report and studies."""
