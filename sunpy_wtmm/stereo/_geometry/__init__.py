"""Sight lines, epipolar planes, and curves fitted to them."""
