"""Huge pages, for a process that is mostly an engine.

Orders and trades are small objects by the million. In pages of 4 KB, the kernel's work of handing out their memory is a
tenth of a run. This is a choice for the whole process, so the library never makes it for a user's program.
"""

from belfry_schemas.packed.prefetch import prefer_huge_pages


def use_huge_pages() -> None:
    """It must be a compiled function that asks, since only those call a twin."""
    prefer_huge_pages()
