"""Viper keeps a function's first two variables in registers. Here the busiest ones take turns in them."""

from collections import Counter
from collections.abc import Iterable

from uwbcore.lowering.tree import Assign, If, Load, Name, Operation, Statement, Value, While, walk
from uwbcore.lowering.tuning import weighted

REGISTERS = 2


def allot(body: list[Statement], registers: Iterable[str], others: Iterable[str]) -> dict[str, str]:
    """Which of the variables `registers` can stand for each of the busiest integers, `others` apart."""
    lives = _Lives(body).spans
    held = {register: [lives.get(register, range(0))] for register in registers}
    uses: Counter[str] = Counter()
    for node, often in weighted(body):
        # A variable in memory costs most as an index or a right operand, where it pushes another aside.
        match node:
            case Name(name):
                uses[name] += round(16 * often)
            case Load(_, Name(name)) | Operation(_, _, Name(name)):
                uses[name] += round(16 * often) * 3
    for name in (*held, *others):
        del uses[name]
    allotted = {}
    for name, _ in uses.most_common():
        life = lives[name]
        for register, spans in held.items():
            if all(span.stop <= life.start or life.stop <= span.start for span in spans):
                spans.append(life)
                allotted[name] = register
                break
    return allotted


class _Lives:
    """When each variable may hold a value that is still needed, in the order of the text.

    A variable that is first set inside a loop does not outlive the turn, as the reader has made sure.
    """

    def __init__(self, body: list[Statement]) -> None:
        self.spans: dict[str, range] = {}
        self.now = 0
        self.block(body)

    def touch(self, node: Statement | Value, sets: bool = False) -> None:
        self.now += 1
        for name in (each.name for each in walk([node]) if isinstance(each, Name)):
            start = self.spans[name].start if name in self.spans else self.now if sets else 0
            self.spans[name] = range(start, self.now + 1)

    def block(self, body: list[Statement]) -> None:
        for node in body:
            match node:
                case Assign(Name() as target, value):
                    self.touch(value)
                    self.touch(target, sets=True)
                case If(test, then, otherwise):
                    self.touch(test)
                    self.block(then + otherwise)
                case While(test, turn):
                    top = self.now + 1
                    self.touch(test)
                    self.block(turn)
                    for name, span in self.spans.items():
                        if span.start < top < span.stop:
                            self.spans[name] = range(span.start, self.now + 1)
                case _:
                    self.touch(node)
