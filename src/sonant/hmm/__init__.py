"""The textbook hidden Markov model, as a thin front over the recursions and updates that train the recognisers."""

from sonant.hmm.model import HMM, BestPath, Fit, Sample

__all__ = ["HMM", "BestPath", "Fit", "Sample"]
