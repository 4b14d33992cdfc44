"""Estimators and the recipe that strings them together. ``sonant.train`` is the public face of this package."""

__all__: list[str] = []
