"""The form of a benchmark's results."""

import json
import sys


def row(claim, measured, target=None, *, at_least=False):
    holds = None if target is None else bool(measured >= target if at_least else measured <= target)
    print(f"{ {True: 'holds', False: 'FAILS', None: ''}[holds]:6}{claim}: {measured:.4g}", file=sys.stderr, flush=True)
    return {"claim": claim, "measured": float(measured), "target": target, "holds": holds}


def write(out, rows):
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(json.dumps({"format_version": 1, "rows": list(rows)}, indent=2) + "\n")
