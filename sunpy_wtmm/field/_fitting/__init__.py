"""Fitting that field to curves, in `region`, and a line to each, in `lines`."""
