"""Solves until the bound reaches a target. Usage: race.py MODEL DATA TARGET KEYWORDS_AS_JSON"""

import json
import os
import sys

import drolang

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    path, data, target, keywords = sys.argv[1:]
    seconds = {}

    def note(progress):
        seconds[progress.iterations] = progress.seconds
        return progress.bound >= float(target)

    result = drolang.load(path, data).solve(solver="highs", progress=note, **json.loads(keywords))
    print(json.dumps({"bound": result.bound, "iterations": result.iterations, "seconds_at": seconds}))
