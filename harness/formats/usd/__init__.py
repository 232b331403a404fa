"""USD, with the UsdPhysics schemas."""
