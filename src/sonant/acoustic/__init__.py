"""Acoustic models. Tying is an index: Gaussians, outputs, states and transitions are arrays that others point into.

Terms, from the bottom up:

Gaussian
    A mean and a covariance, either of which may be shared.
output
    One distribution over one stream of a frame: a mixture of Gaussians, or probabilities of codewords.
state
    An output and a weight for each stream.
HMM
    A list of states and a transition matrix.
"""

from sonant.acoustic.context import Context, ContextSpan, Forest, Position, Question, Triphone
from sonant.acoustic.gaussians import Gaussians
from sonant.acoustic.model import AcousticModel, Fillers, Hmm
from sonant.acoustic.states import StateSet
from sonant.acoustic.streams import DiscreteStream, MixtureStream

__all__ = [
    "AcousticModel",
    "Context",
    "ContextSpan",
    "DiscreteStream",
    "Fillers",
    "Forest",
    "Gaussians",
    "Hmm",
    "MixtureStream",
    "Position",
    "Question",
    "StateSet",
    "Triphone",
]
