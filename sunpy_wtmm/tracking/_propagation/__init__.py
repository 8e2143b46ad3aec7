"""Waves that run along loops."""
