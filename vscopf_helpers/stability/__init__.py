"""How far an operating point is from collapse: indices, Jacobians, continuation."""
