"""Other programs' files, as plain arrays."""
