"""Mozilla Common Voice: which of a language's tables to read. Each of them is a manifest."""

from __future__ import annotations

import logging
from pathlib import Path

from sonant.formats.layouts.manifest import read_manifest
from sonant.formats.layouts.reading import Reading
from sonant.formats.layouts.tree import Listing

_log = logging.getLogger("sonant")

_TABLES = ("validated", "train", "dev", "test")


def find_tables(listing: Listing) -> dict[str, Path]:
    tables = {name: path for name in _TABLES if (path := listing.get(f"{name}.tsv"))}
    return tables if "validated" in tables or listing.get("clips") else {}


def read_language(reading: Reading, listing: Listing) -> None:
    """Read the preferred part, or else everything that listeners have validated."""
    tables = find_tables(listing)
    validated = tables.pop("validated", None)
    wanted = listing.get(f"{reading.part}.tsv") if reading.part else None
    if wanted:
        _log.info("%s: reading %s as the %s part", listing.folder, wanted.name, reading.part)
        read_manifest(reading, wanted)
    elif validated is None or (reading.part == "test" and "dev" in tables):
        for path in reading.choose_part(list(tables.values())):
            read_manifest(reading, path)
    else:
        first = len(reading.found)
        read_manifest(reading, validated)
        if reading.part == "train" and tables:  # The validated clips include those of dev and test.
            _log.info(
                "%s: reading %s without %s as the train part", listing.folder, validated.name, " and ".join(tables)
            )
            held_out = Reading(reading.tree, None, transcribed=False)
            for path in tables.values():
                read_manifest(held_out, path)
            ids = {utterance.id for utterance, _ in held_out.found}
            reading.found[first:] = [entry for entry in reading.found[first:] if entry[0].id not in ids]
