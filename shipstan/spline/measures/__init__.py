"""The maths of forecasts: plain arrays in and out."""
