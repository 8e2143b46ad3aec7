"""Cutting, keeping and joining the candidates."""
