"""From a table to events and observation windows."""
