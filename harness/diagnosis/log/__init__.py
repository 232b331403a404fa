"""Compare a robot's file with a log of the real arm, and fit the causes of the difference."""
