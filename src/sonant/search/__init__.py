"""Graph compilers and the searches over their graphs.

A word graph becomes a phone graph (pronunciations and pauses), then a graph of HMMs (contexts), then a state graph.
This package is internal: ``sonant.Recognizer`` is its public face.
"""

__all__: list[str] = []
