"""Runs PaySecure's proof checking over the test data of transparency-dev/merkle, from a folder of it.

python -m benchmarks.merkle_cases FOLDER
"""

import json
import sys
from base64 import b64decode
from pathlib import Path
from typing import Any

from audit.rules import merkle


def _is_accepted(case: dict[str, Any]) -> bool:
    proof = [b64decode(each) for each in case["proof"] or ()]
    if "leafIdx" in case:
        leaf, root = b64decode(case["leafHash"]), b64decode(case["root"])
        return merkle.proves_inclusion(case["leafIdx"], case["treeSize"], leaf, proof, root)
    old_root, root = b64decode(case["root1"]), b64decode(case["root2"])
    return merkle.proves_consistency(case["size1"], case["size2"], old_root, proof, root)


def main(folder: Path) -> int:
    cases = {path: json.loads(path.read_bytes()) for path in sorted(folder.rglob("*.json"))}
    wrong = [path for path, case in cases.items() if _is_accepted(case) == case["wantErr"]]
    sys.stdout.writelines(f"Disagrees: {path}\n" for path in wrong)
    sys.stdout.write(f"{len(cases) - len(wrong)} of {len(cases)} cases agree.\n")
    return 1 if wrong or not cases else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
