"""The model of parts: the NHPP's rate, times curves on clocks, times levels by period."""
