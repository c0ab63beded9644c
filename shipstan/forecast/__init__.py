"""Forecasts from a fitted model, for each unit, component and kind of event."""
