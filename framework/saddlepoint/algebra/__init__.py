"""New laws from old ones, and from a user's own K."""
