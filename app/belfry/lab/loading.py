"""Finding the strategy in a file, and saying what went wrong inside one."""

import inspect
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from types import ModuleType, TracebackType
from typing import Any, Final

import msgspec

from belfry.lab.agenda import Agenda, Stopped
from belfry.lab.strategy import HOOKS, Strategy
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.missing_files import unreadable
from belfry_schemas.reading import suggestion
from belfry_schemas.times import time_text

_MODULE: Final = "strategy_file_"


class StrategyFailed(Fatal):
    """Its cause is the strategy's own exception."""


def _own_frames(error: BaseException) -> TracebackType | None:
    """From where the user's code was entered."""
    step = error.__traceback__
    while step is not None:
        module = str(step.tb_frame.f_globals.get("__name__"))
        in_a_strategy = isinstance(step.tb_frame.f_locals.get("self"), Strategy) and not module.startswith("belfry.")
        if in_a_strategy or module.startswith(_MODULE):
            break
        step = step.tb_next
    return step


def _told(error: BaseException, frames: TracebackType | None) -> str:
    """Belfry's own frames would only bury the line that matters."""
    told = traceback.TracebackException(type(error), error, frames)
    homes = tuple(str(Path(sys.modules[name].__path__[0])) + "/" for name in ("belfry", "belfry_schemas"))
    told.stack[:] = [frame for frame in told.stack if not frame.filename.startswith(homes)]
    return "".join(told.format()).rstrip()


@contextmanager
def blaming(agenda: Agenda) -> Iterator[None]:
    """Ends quietly if a strategy stops the run, and with its traceback and the market's time if it fails."""
    try:
        yield
    except Stopped:
        pass
    except BrokenPipeError:
        raise
    except Exception as error:
        frames = _own_frames(error)
        if frames is None:
            error.add_note(f"The market's time was {time_text(agenda.now_ns)}.")
            raise
        when = time_text(agenda.now_ns)[:29].replace("T", " ")
        raise StrategyFailed(f"the strategy failed at {when}, market time:\n{_told(error, frames)}") from error


def load_class(given: Path) -> type[Strategy]:
    """`FILE.py`, or `FILE.py:Name` if it has several."""
    file, _, name = str(given).rpartition(":")
    path, name = (Path(file), name) if file and name.isidentifier() and not given.exists() else (given, "")
    module = _run_file(path)
    classes = {
        key: each
        for key, each in vars(module).items()
        if isinstance(each, type) and issubclass(each, Strategy) and not each.__module__.startswith("belfry.")
    }
    if name:
        if name not in classes:
            raise BadInput(f"{path} has no strategy called {name}{suggestion(name, classes)}")
        return classes[name]
    found = list(dict.fromkeys([each for each in classes.values() if each.__module__ == module.__name__]))
    found = found or list(dict.fromkeys(classes.values()))
    # One that another builds on is not the one that is meant.
    found = [each for each in found if not any(other is not each and issubclass(other, each) for other in found)]
    if not found:
        raise BadInput(
            f"{path} has no subclass of belfry.Strategy; `belfry examples` gives you quoter.py, which has one"
        )
    if len(found) > 1:
        names = ", ".join(each.__name__ for each in found)
        raise BadInput(f"{path} has several strategies ({names}); choose one, as in {path}:{found[0].__name__}")
    return found[0]


def _run_file(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None
    if path.suffix == ".ipynb":
        raise BadInput(
            f"{path} is a notebook. Save the strategy as a .py file, or call belfry.simulate in the notebook"
        )
    if source.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise BadInput(f"{path} is in UTF-16, which Python does not read; save it as UTF-8")
    module = sys.modules[_MODULE + path.stem] = ModuleType(_MODULE + path.stem)
    module.__file__ = str(path)
    # So that it can import what is beside it, without hiding anything that Belfry imports later.
    if str(path.resolve().parent) not in sys.path:
        sys.path.append(str(path.resolve().parent))
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except Exception as error:
        raise BadInput(f"{path} cannot be loaded:\n{_told(error, _own_frames(error))}") from None
    return module


def made(given: Strategy | type[Strategy]) -> Strategy:
    """An instance, whose hooks have been checked."""
    if isinstance(given, type) and issubclass(given, Strategy):
        try:
            given = given()
        except Exception as error:
            raise BadInput(f"{given.__name__}() failed:\n{_told(error, _own_frames(error))}") from None  # type: ignore[union-attr]
    if not isinstance(given, Strategy):
        raise BadInput(f"{given!r:.60} is not a belfry.Strategy")
    kind = type(given).__name__
    for name in HOOKS:
        hook, wanted = getattr(given, name), list(inspect.signature(getattr(Strategy, name)).parameters)
        if inspect.iscoroutinefunction(hook) or inspect.isgeneratorfunction(hook):
            raise BadInput(f"{kind}.{name} must be a plain method, with no `async` or `yield`; to wait, use self.after")
        try:
            inspect.signature(hook).bind(*wanted[1:])
        except (TypeError, ValueError):
            raise BadInput(f"{kind}.{name} must be a method that takes ({', '.join(wanted)})") from None
    unused = [name for name in HOOKS if getattr(type(given), name) is getattr(Strategy, name)]
    for name in [name for name in dir(type(given)) if name not in HOOKS]:
        if close := get_close_matches(name, unused, 1, 0.8):
            print(f"belfry: {kind}.{name} is not one of Belfry's hooks; did you mean {close[0]}?", file=sys.stderr)
    return given


def set_parameter(strategy: Strategy, name: str, value: Any) -> None:
    """The value takes the type of the one that it replaces."""
    known = [each for each in dir(strategy) if not hasattr(Strategy, each) or each == "symbols"]
    if name not in known:
        raise BadInput(
            f"--set strategy.{name}: {type(strategy).__name__} has no such attribute{suggestion(name, known)}"
        )
    kind = type(getattr(strategy, name))
    try:
        if kind in (bool, int, float, Decimal, str):
            value = msgspec.convert(str(value).lower() if kind is bool else str(value), kind, strict=False)
    except msgspec.ValidationError:
        raise BadInput(f"--set strategy.{name}: {value} is not of its type, {kind.__name__}") from None
    setattr(strategy, name, value)
