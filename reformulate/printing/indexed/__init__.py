"""Printing in the names of a spec: indexed formulas, programs, the model and its steps."""
