"""Tables of one value for each ship and age."""
