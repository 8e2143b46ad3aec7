"""Knowing a loop again in later frames."""
