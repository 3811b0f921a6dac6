"""A spec in, a design out."""
