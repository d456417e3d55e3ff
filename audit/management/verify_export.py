"""`paysecure verify_export`. It runs on an auditor's own computer, so it uses no Django, home or database."""

import argparse
import json
import sys
from pathlib import Path

from audit.rules import checkpoints, evidence
from audit.rules.records import Unusable


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="paysecure verify_export",
        description="Check an evidence file with the bank's public key. Exits 0, or 1 naming the first bad line.",
    )
    parser.add_argument("file", type=Path, help="the evidence file, as it was downloaded")
    parser.add_argument("--key", type=Path, required=True, help="the bank's public-key.pem")
    parser.add_argument("--checkpoint", type=Path, help="an earlier checkpoint, which the file's log must extend")
    parser.add_argument("--earlier-key", type=Path, help="the key of that checkpoint, if it has been rotated since")
    options = parser.parse_args(arguments)
    try:
        key = checkpoints.read_public_key(options.key)
        earlier = checkpoints.read_public_key(options.earlier_key) if options.earlier_key else key
        held = checkpoints.read_checkpoint(options.checkpoint, key, earlier) if options.checkpoint else None
        with options.file.open("rb") as file:
            found = evidence.check(file, key, held)
    except Unusable as why:
        sys.exit(str(why))
    except OSError as error:
        sys.exit(f"{options.file} cannot be read: {error.strerror}.")
    said = [
        f"The evidence is sound. Events: {found.events}, each proved by {found.checkpoint}.",
        f"Records in that log: {found.checkpoint.size}." + (f" It grew out of {held}." if held else ""),
        f"About the export: {json.dumps(found.about)}",
        f"Key: {checkpoints.fingerprint(key)}",
    ]
    said += [f"Events that matched, and were left out as not yet sealed: {found.left_out}."] * bool(found.left_out)
    sys.stdout.write("\n".join(said) + "\n")
