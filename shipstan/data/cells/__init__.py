"""What one cell means: numbers, dates, units, names and header words."""
