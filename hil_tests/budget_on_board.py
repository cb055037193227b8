"""The half of budget.py that runs under MicroPython. It prints one JSON list a line.

requests.bin holds the RECORD frames, and first.bin the first of them. The firmware is imported inside
functions, so that it can be weighed.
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


def count_calls(node, kind, names, modules):
    """Run the case again, with a counter round each of these functions wherever `modules` name it."""
    counters, originals = {}, []
    for module in modules:
        for name in names:
            if function := getattr(module, name, None):
                originals.append((module, name, function))
                setattr(module, name, counters.setdefault(name, emu.Counted(function)))
    for tracker in load_records(node):
        tracker.update()
        say(kind, *(list(counters[name].take()) for name in names))
    for original in originals:
        setattr(*original)


def count_link(node, name, uart, port):
    """A whole turn of the loop for the first record, sent twice: the second time there is no update."""
    from uwbcore.link import encode
    from uwbcore.link_messages import SITE

    with open("first.bin", "rb") as file:
        frame = file.read()
    node.links[0].port = port
    for request in (encode(SITE, 0, b"\0"), frame, frame):
        emu.receive(uart, request)
        start = emu.instructions()
        while emu.waiting(uart):
            node.turn()
        instructions = since(start)
    print()  # behind the replies
    say("link", name, instructions)


def main(core_hash, stages, functions):
    own = heap_in_use()
    __import__("uwbcore.tracker")
    core_code = heap_in_use() - own

    from uwbnode.board import Board, Console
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
    count_calls(node, "stages", stages, [sys.modules["uwbcore.tracker.update_kernels"]])
    if functions:
        core = [module for name, module in sys.modules.items() if name.startswith("uwbcore.tracker")]
        count_calls(node, "functions", functions, core)
    count_link(node, "console", 0, node.links[0].port)
    count_link(node, "uart", 1, board.open("1"))
    say("done")
