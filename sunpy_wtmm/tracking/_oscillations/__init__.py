"""Finding and fitting kink oscillations."""
