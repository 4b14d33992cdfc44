"""Sonant: a hidden-Markov-model speech toolkit."""
