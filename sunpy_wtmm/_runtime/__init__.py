"""Services with nothing solar about them: options, extras, progress, threads, processes and compiling."""
