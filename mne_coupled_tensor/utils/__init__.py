"""Private helpers that every floor may use."""
