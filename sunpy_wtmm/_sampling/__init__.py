"""Strips along curves, in one image or many."""
