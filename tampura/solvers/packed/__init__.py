"""LAO* for stated probabilities at scale: states are rows of words, and are expanded in batches."""
