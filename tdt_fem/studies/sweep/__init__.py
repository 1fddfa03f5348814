"""One run for each combination of values."""
