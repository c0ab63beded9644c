"""Scoring forecasts: refit to part of the records, and set each forecast against the rest."""
