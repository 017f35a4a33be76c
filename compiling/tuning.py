"""Changes how the C that mypyc wrote is optimised, and not what it does. A name that is not found there is no error."""

import re
import sys
import sysconfig
from pathlib import Path

HERE = Path(__file__).parent
HAS_TWINS = sys.byteorder == "little" and sys.maxsize > 2**32 and not sysconfig.get_config_var("Py_GIL_DISABLED")
MODULES_WITH_TWINS = "ascending|lookahead|prefetch|spans|tickets|wire"
LAST_INCLUDE = '#include "__native_internal_belfry.h"\n'


def tuned(source: str) -> str:
    source = _inlined(_untagged(_set_up_without_optimising(source)))
    return _with_twins(_pooled(source)) if HAS_TWINS else source


def _inlined(source: str) -> str:
    lines = (HERE / "inlined.txt").read_text().splitlines()
    names = [name.replace(".", "___") for line in lines if not line.startswith("#") for name in line.split()]
    definition = re.compile(rf"^(?=\w.*\bCPyDef_(?:\w+___)?(?:{'|'.join(names)})\(.*[{{)]$)", re.MULTILINE)
    return definition.sub("inline __attribute__((always_inline)) ", source)


def _untagged(source: str) -> str:
    """A length is made a tagged `int`, and on the next line an `i64` again."""
    return re.sub(r"(    (\w+) = (\w+) << 1;\n    \w+ = )\(Py_ssize_t\)\2 >> 1;", r"\1\3;", source)


def _set_up_without_optimising(source: str) -> str:
    """A third of the C runs once, as a module is imported, and optimising it would only make the build longer."""
    attribute = '#ifdef __clang__\n__attribute__((optnone))\n#else\n__attribute__((optimize("O0")))\n#endif\n'
    once = re.compile(r"^(?=char CPyDef_\w+__top_level__\(void\) \{$|int CPyExec_\w+\(.*\)$)", re.MULTILINE)
    return once.sub(attribute, source)


def _pooled(source: str) -> str:
    """For the `acyclic` classes. They are unlinked before they are freed, so need no guard against nesting."""
    freeing = re.compile(
        r"^(\w+)___(\w+)_dealloc\((.*)\)\n\{\n +CPy_TRASHCAN_BEGIN.*\n(.*_clear.*\n).*tp_free.*\n.*TRASHCAN_END.*\n",
        re.MULTILINE,
    )
    for module, name, *_ in freeing.findall(source):
        allocation = rf"(\w*___{module}___{name}Object \*\))type->tp_alloc\(type, 0\)"
        source = re.sub(allocation, r"\1from_pool(type, sizeof *self)", source)
    return freeing.sub(r"\1___\2_dealloc(\3)\n{\n\4    to_pool(self, sizeof *self);\n", source)


def _with_twins(source: str) -> str:
    header = (HERE / "primitives.h").read_text()
    # Instead of looking for a value that may mean an error, these say whether there may have been one.
    readers = "|".join(re.findall(r"^READER\((\w+)", header, re.MULTILINE))
    source = re.sub(rf"(\w+) = ({readers})\((.*)\);\n +(\w+) = \1 == -?\d+;", r"\4 = quick_\2(\3, &\1);", source)
    # A generated writer makes room for its whole message with the header, so the fields need not ask again.
    writer = re.compile(r"^\w.*\bCPyDef_writers___write_\w+\(.*\{\n(?: .*\n|CPyL.*\n)*", re.MULTILINE)
    source = writer.sub(lambda found: _calling("in_room", header, found[0]), source)
    return _calling("quick", header, source).replace(LAST_INCLUDE, LAST_INCLUDE + header)


def _calling(prefix: str, header: str, source: str) -> str:
    names = "|".join(re.findall(rf"^QUICK [\w *]+\b{prefix}_(\w+)\(", header, re.MULTILINE))
    return re.sub(rf"= (?:CPyDef_(?:{MODULES_WITH_TWINS})___)?({names})\(", rf"= {prefix}_\1(", source)
