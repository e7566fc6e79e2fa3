"""Learning a physical noise model from the outcomes of single sequences."""
