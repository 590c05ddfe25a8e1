"""Questions about a model's weights and time courses."""
