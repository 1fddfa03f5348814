"""What is observed, stored and drawn."""
