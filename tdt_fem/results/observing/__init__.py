"""What is reported of a state: the history row, the tables and the fields."""
