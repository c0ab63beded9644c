"""The default model: a power law from which the rate may drift, and on which events may bunch."""
