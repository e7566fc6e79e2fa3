"""A given model to data: the likelihood, the optimiser, starts and intervals."""
