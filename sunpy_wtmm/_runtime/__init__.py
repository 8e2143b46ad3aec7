"""Services with nothing solar about them: options, limits, extras, progress, threads, processes and compiling."""
