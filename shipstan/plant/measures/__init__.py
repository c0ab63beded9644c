"""From the hazard of each machine to the chance of the plant. Plain arrays in and out."""
