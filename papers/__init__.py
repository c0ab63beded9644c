"""The source papers' published figures, beside those that shipstan reproduces."""
