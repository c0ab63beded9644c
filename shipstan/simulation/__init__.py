"""Simulated futures of a fitted process, and their closed forms. Plain arrays in and out."""
