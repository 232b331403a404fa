"""One description of a robot against another."""
