"""Huge pages, for `belfry run`.

Orders and trades are small objects by the million. Huge pages spare the kernel most of the work of handing out their
memory, which saves a few percent. This is a choice for the whole process, so the library never makes it for a user's
program. Nor does a matcher: with them it was measured to restart more slowly.
"""

from belfry_schemas.packed.prefetch import prefer_huge_pages


def use_huge_pages() -> None:
    """It must be a compiled function that asks, since only those call a twin."""
    prefer_huge_pages()
