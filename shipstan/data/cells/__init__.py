"""What one cell means: numbers, dates, units and header words."""
