"""What a subscription to many tags costs. The server runs in another process.

python -m tests.benchmarks.opcua [TAGS [MINUTES]]
"""

import multiprocessing
import os
import random
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime

import psutil

from solver.case.parts import Feed
from solver.control.demonstration.server import TagServer, node_id
from solver.control.feeds.opcua.trust import trust
from solver.control.feeds.sources import FeedSources
from solver.values.addresses import parse_address


def serve(tags, pipe):
    server = TagServer(dict.fromkeys(tags, "m"), keeps_history=False)
    pipe.send((server.address, server.fingerprint))
    while True:
        server.publish({tag: random.uniform(2, 3) for tag in tags}, datetime.now(UTC))
        time.sleep(1 - time.time() % 1)


def main(count="200", minutes="5"):
    tags, (ours, theirs) = [f"Plant.T{n}" for n in range(int(count))], multiprocessing.Pipe()
    multiprocessing.get_context("spawn").Process(
        target=serve, args=(tags, theirs), daemon=True
    ).start()
    address, fingerprint = ours.recv()
    trust(parse_address(address), fingerprint)
    feeds = [
        Feed(address, node_id(tag), ("level", "flow")[n % 2], n, False)
        for n, tag in enumerate(tags)
    ]
    with closing(FeedSources(feeds, UTC, security="encrypt")) as sources:
        sources.read(datetime.now(UTC))
        for minute in range(1, int(minutes) + 1):
            began, used = time.monotonic(), time.process_time()
            for _ in range(30):
                time.sleep(2)
                fed = sources.read(datetime.now(UTC))
            share = (time.process_time() - used) / (time.monotonic() - began)
            memory, samples = (
                psutil.Process().memory_info().rss / 1e6,
                sum(map(len, fed.samples.values())),
            )
            print(
                f"Minute {minute}: {share:.1%} of a core, {memory:.1f} MB, {samples} samples",
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["WDSARO_DATA"] = folder
        main(*sys.argv[1:])
