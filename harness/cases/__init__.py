"""The validation cases: what is asked of each backend, and how the answers are compared."""
