"""The navigator's CPU and the first start, beside another installed version of insd and in turns with it.

python -m benchmarks.side_by_side OTHER_VENV/bin/python
"""

import os
import subprocess
import sys
import tempfile
from statistics import median
from subprocess import PIPE

from benchmarks.figures import DATA

RECORDINGS = ("rtkx-drive", "uav-plane-x8-aerobatic", "uav-quad-arducopter")
# A shared machine's speed changes within seconds, so the two alternate, and each pair gives a ratio.
TURNS = 150

# Both use only what every release offers.
NAVIGATE = """
import sys, time, insd
settings = insd.load_settings(f"{sys.argv[1]}/insd.toml")
imu, measurements = insd.read_log(sys.argv[1], config=settings)
for _ in sys.stdin:
    navigator, started = insd.Navigator(settings), time.process_time()
    navigator.process(imu, measurements)
    print(1e6 * (time.process_time() - started) / len(imu), flush=True)
"""
START = """
import time
started = time.perf_counter()
import insd
insd.Engine(insd.Settings(vehicle="car")).compile()
print(time.perf_counter() - started)
"""


def launch(python: str, cache: str, program: str, *arguments: object) -> subprocess.Popen[str]:
    """Outside any checkout, so that each Python imports its own insd."""
    environment = os.environ | {"CACHE_DIRECTORY": cache, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": ""}
    command = [python, "-c", program, *map(str, arguments)]
    return subprocess.Popen(command, cwd=cache, env=environment, stdin=PIPE, stdout=PIPE, text=True)


def take_turn(process: subprocess.Popen[str]) -> float:
    assert process.stdin and process.stdout
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main(other: str) -> None:
    with tempfile.TemporaryDirectory() as our_cache, tempfile.TemporaryDirectory() as other_cache:
        sides = (sys.executable, our_cache), (os.path.abspath(other), other_cache)  # noqa: PTH100
        ours, theirs = (float(launch(*side, START).communicate()[0]) for side in sides)
        print(f"The first start: {ours:.1f} s against {theirs:.1f} s, or {ours / theirs:.2f}. Aim: 0.7")
        for name in RECORDINGS:
            with launch(*sides[0], NAVIGATE, DATA / name) as a, launch(*sides[1], NAVIGATE, DATA / name) as b:
                turns = [(take_turn(a), take_turn(b)) for _ in range(TURNS)]
            ours, theirs = map(median, zip(*turns, strict=True))
            ratio = median(their / our for our, their in turns)
            print(f"{name}: {ours:.2f} µs against {theirs:.2f} µs, {ratio:.2f} times as fast. Aim: 1.4")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 2 else sys.exit(__doc__)
