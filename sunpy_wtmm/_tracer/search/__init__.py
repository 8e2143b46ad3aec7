"""Finding everything that might be a loop."""
