"""Solving the derived programs: reductions, tractable cones, and the way back to a proved bound."""
