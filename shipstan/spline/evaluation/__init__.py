"""Forecasts of records held out, scored beside baselines."""
