"""The estimator, which joins labels to numbers."""
