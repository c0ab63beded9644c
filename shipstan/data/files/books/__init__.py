"""Workbooks of each format, as sheets of text."""
