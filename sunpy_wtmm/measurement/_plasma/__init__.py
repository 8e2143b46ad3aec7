"""Temperature and density from several channels. Start at `plasma`."""
