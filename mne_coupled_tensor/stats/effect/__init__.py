"""Finding an effect, by decomposing what a question is about while blind to its answer."""
