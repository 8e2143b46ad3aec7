"""The package's own file format, in FITS, ECSV and ASDF."""
