"""Which build is running."""

from importlib.metadata import version


def is_compiled() -> bool:
    from belfry_matcher.engine import core

    return not core.__file__.endswith(".py")


def build_note() -> str:
    return "compiled engine" if is_compiled() else "interpreted engine, several times slower than a compiled one"


def version_text() -> str:
    return f"belfry {version('belfry')} ({'compiled' if is_compiled() else 'interpreted'})"
