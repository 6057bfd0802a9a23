"""Both engines on random networks: python -m tests.benchmarks.agreement [COUNT]"""

import sys

from tests.support.engines import answers, difference

if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    feasible, fallbacks, worst, disputed = 0, 0, 0.0, []
    for seed in range(count):
        ours, theirs = answers(seed)
        if "failed" in (ours, theirs) or (ours is None) != (theirs is None):
            disputed.append((seed, *(getattr(each, "engine", each) for each in (ours, theirs))))
        if ours not in (None, "failed"):
            feasible, fallbacks = feasible + 1, fallbacks + (ours.engine == "clarabel")
            worst = worst if theirs in (None, "failed") else max(worst, difference(ours, theirs))
    print(f"{count} networks, {feasible} feasible, {fallbacks} of those left to Clarabel")
    print(f"Largest difference in cost: {worst:.1e}")
    print(f"Other outcomes (seed, structured, Clarabel): {disputed or 'none'}")
