"""Finding each curve of one image in the other image."""
