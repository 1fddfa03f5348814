"""Each kind of geometry ends in the same grain mesh."""
