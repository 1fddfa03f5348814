"""From a user's mesh file to the grain mesh."""
