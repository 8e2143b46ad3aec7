"""Telling which stretches of the candidates are on loops."""
