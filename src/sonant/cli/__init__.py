"""The ``sonant`` command."""
