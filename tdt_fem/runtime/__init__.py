"""Errors, ranks, locks, the cache and progress: no physics."""
