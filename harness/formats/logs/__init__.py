"""Motions and torques over time."""
