"""Corpora as they lie on disk, one module a layout."""

from sonant.formats.layouts.manifest import write_manifest
from sonant.formats.layouts.recognise import read_corpus

__all__ = ["read_corpus", "write_manifest"]
