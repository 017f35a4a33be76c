"""What the generated code calls things."""

from typing import Final, Literal, get_args, get_origin

from belfry_schemas import fields
from belfry_schemas.packed.layout import Field, Layout

# The sets of words that `fields.py` names.
VOCABULARIES: Final[dict[str, tuple[str, ...]]] = {
    name: get_args(value) for name, value in vars(fields).items() if get_origin(value) is Literal
}


def title(name: str) -> str:
    return name.title().replace("_", "")


def vocabulary(layout: Layout, field: Field) -> str:
    known = [name for name, words in VOCABULARIES.items() if list(words) == field.words]
    return known[0] if known else f"{layout.kind.__name__}{title(field.name)}"


def constant(word: object) -> str:
    return f"N{word}" if isinstance(word, int) else str(word).upper().replace("-", "_")
