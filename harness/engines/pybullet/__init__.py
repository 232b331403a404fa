"""All that we know of PyBullet."""
