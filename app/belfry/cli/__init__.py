"""The `belfry` command: its subcommands, their flags, and how it ends."""

import errno
import gc
import os
import signal
import sys


def main() -> None:
    if os.getpid() == 1:
        # A container's first process never gets a signal that it has no handler for, and the imports take a while.
        signal.signal(signal.SIGTERM, lambda *_: os._exit(128 + signal.SIGTERM))

    # Importing makes no garbage, and looking for some took a third of a service's start. A service then sets its own.
    gc.set_threshold(100_000)

    from cyclopts import CycloptsError

    from belfry.cli.app import app
    from belfry_runtime.errors import Fatal

    try:
        app(sys.argv[1:], exit_on_error=False, print_error=False)
    except CycloptsError as error:
        from belfry.cli.misuse import advice

        print(f"belfry: {advice(error, sys.argv[1:])}", file=sys.stderr)
        sys.exit(2)
    except Fatal as error:
        print(f"belfry: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain when it flushed at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(f"belfry: cannot write {error.filename or 'the output'}: {error.strerror}")
