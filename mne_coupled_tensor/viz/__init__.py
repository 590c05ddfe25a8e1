"""From plain labelled records to figures."""
