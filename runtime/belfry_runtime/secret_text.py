"""Secrets as they really arrive: from files, by way of editors, `echo` and Kubernetes. No message quotes one."""

import os

from belfry_runtime.errors import BadInput


def tidy(secret: str) -> str:
    """Without the byte order mark and the line ending of the file that it came from."""
    return secret.removeprefix("\ufeff").strip("\r\n")


def checked(secret: str, source: str, encoding: str = "utf-8") -> str:
    """Tidied, or refused if it could never be matched. `encoding` is what its protocol can carry."""
    found = tidy(secret)
    if secret and not found.strip():
        raise BadInput(f"{source} is blank; put the secret in it")
    if any(each < " " or each == "\x7f" for each in found.strip()):
        raise BadInput(f"{source} has a line break or another control character inside it; it must be one line")
    try:
        found.encode(encoding)
    except UnicodeEncodeError:
        raise BadInput(f"{source} must be {encoding.upper()} text; look at how its file was saved") from None
    return found


def secret_in(variable: str | None, encoding: str = "utf-8") -> str:
    """Empty if the variable is not set."""
    return checked(os.environ.get(variable, ""), variable, encoding) if variable else ""


def word_in(variable: str | None) -> str:
    """For a bearer token or a padded field, which carry only ASCII, and drop the spaces around it."""
    return secret_in(variable, "ascii").strip()
