"""An engine against a file."""
