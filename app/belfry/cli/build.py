"""Which build is running."""

from importlib.metadata import version


def is_compiled() -> bool:
    from belfry_matcher.engine import core

    return not core.__file__.endswith(".py")


def build_note() -> str:
    if is_compiled():
        return "compiled engine"
    return "interpreted engine; `make compiled`, or pip with a C compiler, builds one several times faster"


def version_text() -> str:
    return f"belfry {version('belfry')} ({'compiled' if is_compiled() else 'interpreted'})"
