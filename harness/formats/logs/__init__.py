"""Read and write logs: joint positions and torques over time."""
