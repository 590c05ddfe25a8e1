"""Files and objects to clean recordings: find, read, standardise, and select trials."""
