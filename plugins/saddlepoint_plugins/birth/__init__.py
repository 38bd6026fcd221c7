"""Pure birth processes and their waiting times."""
