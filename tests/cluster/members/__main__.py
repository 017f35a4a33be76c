"""Reads a method of `Floor` and its arguments from each line of input, and writes a line of JSON in answer."""

import asyncio
import json
import sys
import traceback

from .floor import Floor


async def main():
    floor = Floor()
    # Belfry's client logs to standard output.
    answers, sys.stdout = sys.stdout, sys.stderr
    while line := await asyncio.to_thread(sys.stdin.readline):
        method, *arguments = json.loads(line)
        try:
            answer = {"result": await getattr(floor, method)(*arguments)}
        except Exception:
            answer = {"error": traceback.format_exc()}
        print(json.dumps(answer), file=answers, flush=True)


asyncio.run(main())
