"""Find the mistake in a user's own dynamics code."""
