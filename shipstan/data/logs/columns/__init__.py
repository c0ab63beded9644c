"""Which column of a log holds what, going by its header and by its cells."""
