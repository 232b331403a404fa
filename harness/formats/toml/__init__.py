"""Arm TOML, our own format."""
