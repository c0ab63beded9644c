"""A plant as it is described: its groups, its machines and the changes that might be made."""
