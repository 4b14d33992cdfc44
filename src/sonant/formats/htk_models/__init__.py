"""HTK's model definitions, as the HTK Book's chapter "HMM Definition Files" gives them."""

from sonant.formats.htk_models.reading import read_models

__all__ = ["read_models"]
