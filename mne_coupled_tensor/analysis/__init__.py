"""A whole study: its steps, its findings, its report and its folder of results."""
