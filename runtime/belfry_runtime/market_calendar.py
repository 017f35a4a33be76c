"""Holidays and half days. They enter the log as commands, so a replay never depends on this library."""

from belfry_schemas.commands import Calendar


def calendar_for(year: int) -> Calendar:
    from holidays import financial_holidays

    # The Bats exchanges kept the same calendar as the NYSE.
    closed, short = (financial_holidays("NYSE", years=year, categories=kind) for kind in ("public", "half_day"))
    return Calendar(year, tuple(sorted(closed)), tuple(sorted(short)))
