"""The interfaces, and the values and errors that pass through them."""
