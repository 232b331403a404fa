"""All that we know of Pinocchio."""
