"""Choosing a model, and checking that its components replicate."""
