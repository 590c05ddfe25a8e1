"""From MNE's objects to blocks: load, align, transform."""
