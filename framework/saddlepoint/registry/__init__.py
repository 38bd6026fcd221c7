"""Hook specifications, plugin loading and look-up by name."""
