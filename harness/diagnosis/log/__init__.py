"""A robot against a log of the real one."""
