"""All that we know of MuJoCo."""
