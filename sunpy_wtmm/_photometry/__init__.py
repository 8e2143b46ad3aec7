"""Arrays only: the brightness and width of loops along given axes, in one image or in several channels."""
