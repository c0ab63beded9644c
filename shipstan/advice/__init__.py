"""What to do about it: components, spares and overhauls."""
