"""Format 2: commands and events in Simple Binary Encoding (SBE). docs/packed-format.md describes the bytes.

The msgspec types are the one definition. `describe.py` turns each into a `Layout`, which drives the codecs at the
edges (`structs.py`, `from_json.py`, `to_json.py`). `generate/` writes out the same layouts as the SBE schema, and as
the straight-line code that the engine uses (`readers.py`, `writers.py`, `words.py`).
"""
