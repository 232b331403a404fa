"""A user's own dynamics code against the model."""
