"""Tables, figures and wording. Nothing here imports a result."""
