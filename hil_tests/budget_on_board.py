"""The half of budget.py that runs under MicroPython. It prints one JSON list a line.

requests.bin holds the RECORD frames, and first.bin the payload of the first of them. The firmware is imported
inside functions, so that it can be weighed.
"""

import gc
import sys

import emu

_chunk = bytearray(256)


def say(*values):
    print(repr(list(values)).replace("'", '"'))


def since(start):
    return (emu.instructions() - start) & 0x3FFFFFFF


def heap_in_use():
    gc.collect()
    return gc.mem_alloc()


def cost_of_counting():
    start = emu.instructions()
    for _ in range(100):
        since(emu.instructions())
    return since(start) // 200  # half of each pass lies between its two readings


def load_records(node):
    """Put each record into the tracker's buffers in turn, from a cold start."""
    from uwbcore.link_messages import unpack_record

    tracker, receiver = node.service.tracker, node.links[0].receiver
    tracker.reset()
    with open("requests.bin", "rb") as file:
        while size := file.readinto(_chunk):
            at = 0
            while at < size:
                at = receiver.feed(_chunk, at, size)
                if receiver.ready:
                    unpack_record(receiver.frame, receiver.size, tracker.record, tracker.taps)
                    yield tracker


def count_updates(node, overhead):
    for tracker in load_records(node):
        gc.disable()  # a collection would hide what the update allocates
        before = gc.mem_alloc()
        start = emu.instructions()
        taken = tracker.update()
        instructions = since(start) - overhead
        allocated = gc.mem_alloc() - before
        gc.enable()
        if not taken:
            raise ValueError("the core ignored a record")
        say("update", instructions, allocated)


def count_calls(node, kind, names, module):
    """Run the case again through the `step` of `module`, with a counter round each of these functions."""
    originals = [getattr(module, name) for name in names]
    counters = [emu.Counted(function) for function in originals]
    for name, counter in zip(names, counters):  # noqa: B905  (MicroPython has no `strict`)
        setattr(module, name, counter)
    for tracker in load_records(node):
        module.update__step(tracker.memory, tracker.record, tracker.taps, tracker.fix)
        say(kind, *(list(counter.take()) for counter in counters))
    for name, function in zip(names, originals):  # noqa: B905
        setattr(module, name, function)


def count_link(node, name, uart, port):
    """The loop's whole work for a record of a running track, but for the update."""
    from uwbcore.link import encode
    from uwbcore.link_messages import RECORD, SITE
    from uwbnode.node import Link

    with open("first.bin", "rb") as file:
        payload = file.read()
    node.links[0] = Link(port)
    node.service.tracker.update = lambda: True
    for request in (encode(SITE, 0, b"\0"), encode(RECORD, 1, payload), encode(RECORD, 2, payload)):
        emu.receive(uart, request)
        start = emu.instructions()
        while emu.waiting(uart):
            node.turn()
        instructions = since(start)
    if node.service.next_record != 3:
        raise ValueError("the loop did not take the records")
    print()  # behind the replies
    say("link", name, instructions)


def main(core_hash, stages, functions):
    own = heap_in_use()
    __import__("uwbcore.tracker")
    core_code = heap_in_use() - own

    from uwbnode.board import Board
    from uwbnode.console import Console
    from uwbnode.node import Node

    board = Board()
    node = Node(board, [Console(board.poller)], core_hash)
    if node.service.tracker is None:
        raise MemoryError("the site was not loaded")
    everything = heap_in_use() - own
    node.service.tracker = None
    say("heap", everything, core_code, everything + own - heap_in_use())
    node.service.restore()
    overhead = cost_of_counting()
    count_updates(node, overhead)
    core = sys.modules["uwbcore.tracker.update_kernels"]
    count_calls(node, "stages", stages, core if hasattr(core, stages[0]) else __import__("staged"))
    if functions:
        count_calls(node, "functions", functions, core)
    count_link(node, "console", 0, node.links[0].port)
    count_link(node, "uart", 1, board.open("1"))
    say("done")
