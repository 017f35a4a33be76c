"""The generated files, by their paths under `schemas/`."""

from belfry_schemas.packed.generate import event_readers, python, sbe


def files() -> dict[str, str]:
    return {
        "sbe/belfry.xml": sbe.schema(),
        "belfry_schemas/packed/words.py": python.words(),
        "belfry_schemas/packed/readers.py": python.readers(),
        "belfry_schemas/packed/writers.py": python.writers(),
        "belfry_schemas/packed/event_readers.py": event_readers.event_readers(),
    }
