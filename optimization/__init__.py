"""Controllers and optimisers, and the closed loop in which they are scored."""
