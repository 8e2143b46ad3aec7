"""One module per command, named after it. Each has ``describe(commands)``, and ``run(options)`` for its exit status."""
