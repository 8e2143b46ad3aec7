"""Carrying loops on to their feet, and telling whether they got there."""
