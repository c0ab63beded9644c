"""Tables, figures and wording."""
