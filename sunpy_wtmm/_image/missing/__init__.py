"""Which pixels hold no measurement, and filling them. Start at `measured`."""
