"""python -m benchmarks.serving [PART...] [--release COMMAND] [--quick]"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.markdown import print_table
from benchmarks.serving import (
    backlog,
    correction,
    fleet,
    history,
    importing,
    latency,
    learning,
    message,
    outlook,
    peers,
    refusals,
    small,
)
from benchmarks.serving.rig import Run

PARTS = {
    "small": small,
    "message": message,
    "correction": correction,
    "fleet": fleet,
    "backlog": backlog,
    "latency": latency,
    "history": history,
    "refusals": refusals,
    "learning": learning,
    "outlook": outlook,
    "peers": peers,
    "importing": importing,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Measures the daemon. Needs Linux, Mosquitto, PostgreSQL."
    )
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--release", help="the fadecast command of a release to run beside this")
    parser.add_argument(
        "--batteries", type=int, help="the fleet's size in message, fleet and learning"
    )
    parser.add_argument("--quick", action="store_true", help="smaller runs, for tuning")
    parser.add_argument("--folder", help="where the stores go; its disk sets the time of a commit")
    asked = parser.parse_args()
    if unknown := set(asked.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)}")
    for name in asked.parts or PARTS:
        with tempfile.TemporaryDirectory(dir=asked.folder) as folder:
            run = Run(Path(folder), asked.release, asked.quick, asked.batteries)
            print_table(PARTS[name].measure(run))


if __name__ == "__main__":
    main()
