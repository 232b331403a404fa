"""URDF, and the xacro that expands to it."""
