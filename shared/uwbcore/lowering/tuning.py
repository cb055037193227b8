"""The little optimiser that viper lacks: it compiles each operator as it stands, and keeps nothing.

Sums are regrouped freely, since a machine's addition wraps round and gives the same bits in any order.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import reduce

from uwbcore.lowering.tree import (
    WIDTHS,
    Assign,
    Function,
    If,
    Jump,
    Load,
    Name,
    Operation,
    Statement,
    Value,
    While,
    mapped,
    nested,
    operate,
    rewritten,
    walk,
)

Base = tuple[str, Name | int]
"""A buffer, and an index in it that gets a pointer of its own."""

_MIRRORED = {"*": "*", "&": "&", "|": "|", "^": "^", "==": "==", "!=": "!="}
_MIRRORED |= {"<": ">", ">": "<", "<=": ">=", ">=": "<="}
_TURNS = 6  # of a loop, as a guess
_NEAR = 32  # items that an instruction reaches from a pointer
_POINTER_COST = 9  # instructions that set one


def tuned(function: Function) -> tuple[list[Statement], dict[str, str]]:
    """The function's body, and the buffer of each pointer that it now sets and indexes.

    A pointer is set to an address in bytes, which is worked out from `address(buffer)`.
    """
    body, hoister = function.body, _Hoister()
    for _ in range(2):  # what is hoisted leaves copies behind, and removing those lays more open
        body = hoister.block(_without_copies(body, Counter(_names(body))))
    body = rewritten(body, _ordered)
    bases: dict[str, Base] = {}
    while base := _best_base(body, function):
        name = f"{base[0]}__{len(bases)}"
        bases[name] = base
        body = rewritten(body, _through(name, base))

    def pointing(start: Name | int) -> Iterator[Statement]:
        for name, (buffer, own) in bases.items():
            if own == start:
                width = WIDTHS[function.parameters[buffer]]
                yield Assign(Name(name), operate("*", operate("+", address(buffer), start), width))

    def block(statements: list[Statement]) -> list[Statement]:
        out = []
        for node in statements:
            out.append(nested(node, block))
            if isinstance(node, Assign) and isinstance(node.target, Name):
                out += pointing(node.target)
        return out

    starts = dict.fromkeys(start for _, start in bases.values())
    given = [start for start in starts if isinstance(start, int) or start.name in function.parameters]
    ahead = [setting for start in given for setting in pointing(start)]
    return ahead + block(body), {name: buffer for name, (buffer, _) in bases.items()}


def address(buffer: str) -> Name:
    """The variable that holds a buffer's address, counted in its items."""
    return Name(f"{buffer}__at")


def _without_copies(block: list[Statement], uses: Counter[Name]) -> list[Statement]:
    """Do without the temporaries that only stand for a variable or a short sum."""
    block = [nested(node, lambda inner: _without_copies(inner, uses)) for node in block]
    for k in reversed(range(len(block))):
        match block[k]:
            case Assign(Name(name) as held, value) if name[0] == "_":
                places = [n for n, node in enumerate(block) if held in walk([node])]
                span = block[k : places[-1] + 1]
                is_local = _names(span).count(held) == uses[held]
                if is_local and (spared := _spared(held, value, span[1:])) is not None:
                    block[k : places[-1] + 1] = spared
                    uses.subtract(_names(span))
                    uses.update(_names(spared))
    return block


def _names(nodes: Iterable[Statement | Value]) -> list[Name]:
    return [node for node in walk(nodes) if isinstance(node, Name)]


def _spared(held: Name, value: Value, rest: list[Statement]) -> list[Statement] | None:
    """`held = value` and `rest`, which ends with its last use, without that temporary if that is cheaper."""
    nodes = list(walk(rest))
    match rest[-1:]:
        case [Assign(Name() as result, last)] if last == held and nodes.count(result) == 1:
            if not any(isinstance(node, Jump) for node in nodes):
                first = [] if value == result else [Assign(result, value)]
                return [*first, *_substituted(rest[:-1], held, result)]
    added, taken, _ = _terms(value)
    is_index = any(isinstance(node, Load) and node.index == held for node in nodes)
    is_short = added and not taken and all(isinstance(term, Name) for term in added)
    changes = any(isinstance(node, Assign) and node.target in (held, *added) for node in nodes)
    if (isinstance(value, Name) or (is_index and is_short)) and not changes:
        return _substituted(rest, held, value)
    return None


def _substituted(body: list[Statement], name: Name, value: Value) -> list[Statement]:
    def change(node: Value) -> Value:
        return value if node == name else mapped(node, change)

    return rewritten(body, change)


def _terms(node: Value) -> tuple[list[Value], list[Value], int]:
    """What a sum adds, what it subtracts, and its constant."""
    match node:
        case int():
            return [], [], node
        case Operation("+" | "-" as symbol, left, right):
            (added, taken, constant), (more, less, other) = _terms(left), _terms(right)
            if symbol == "-":
                more, less, other = less, more, -other
            if abs(constant + other) < 1 << 30:
                return added + more, taken + less, constant + other
    return [node], [], 0


def _sum(added: list[Value], taken: list[Value], constant: int) -> Value:
    if not added:
        added, constant = [constant], 0
    total = reduce(lambda left, right: operate("+", left, right), added)
    total = reduce(lambda left, right: operate("-", left, right), taken, total)
    return operate("-" if constant < 0 else "+", total, abs(constant))


def _size(node: Value) -> int:
    return 0 if isinstance(node, int) else sum(1 for _ in walk([node]))


def _ordered(node: Value) -> Value:
    """The larger operand first, so that viper need not put the smaller aside while it works that one out."""
    added, taken, constant = _terms(node)
    if added != [node]:
        return _sum(sorted(map(_ordered, added), key=_size, reverse=True), [*map(_ordered, taken)], constant)
    match node := mapped(node, _ordered):
        case Operation(symbol, left, right) if symbol in _MIRRORED and _size(left) < _size(right):
            return Operation(_MIRRORED[symbol], right, left)
    return node


class _Hoister:
    """Works out ahead of each loop what does not change in it."""

    def __init__(self) -> None:
        self.count = 0

    def block(self, body: list[Statement]) -> list[Statement]:
        out: list[Statement] = []
        for node in body:
            out += self.loop(node) if isinstance(node, While) else [nested(node, self.block)]
        return out

    def loop(self, loop: While) -> list[Statement]:
        changing = {node.target for node in walk([loop]) if isinstance(node, Assign)}
        ahead: dict[Value, Name] = {}

        def is_steady(node: Value) -> bool:
            """Nor can it fail, so it may be worked out even if the loop would never have reached it."""
            if isinstance(node, Operation):
                harmless = node.operator not in ("//", "%", "and", "or")
                return harmless and is_steady(node.left) and is_steady(node.right)
            return isinstance(node, int | Name) and node not in changing

        def hoisted(node: Value) -> Value:
            if isinstance(node, Operation) and is_steady(node):
                if node not in ahead:
                    self.count += 1
                    ahead[node] = Name(f"_steady{self.count}")
                return ahead[node]
            added, taken, constant = _terms(node)
            if added == [node]:
                return mapped(node, hoisted)
            if steady := [each for each in added if is_steady(each)]:
                added = [each for each in added if not is_steady(each)]
                added, constant = [*added, _sum(steady, [], constant)], 0
            return _sum([*map(hoisted, added)], [*map(hoisted, taken)], constant)

        inner = While(hoisted(loop.test), self.block(rewritten(loop.body, hoisted)))
        return [*(Assign(name, value) for value, name in ahead.items()), inner]


def weighted(body: list[Statement], often: float = 1) -> Iterator[tuple[Statement | Value, float]]:
    """Each node, with a guess at how often it runs."""
    for node in body:
        match node:
            case If(test, then, otherwise):
                yield from ((part, often) for part in walk([test]))
                yield from weighted(then + otherwise, often * 0.75)
            case While(test, turn):
                yield from ((part, often * _TURNS) for part in walk([test]))
                yield from weighted(turn, often * _TURNS)
            case _:
                yield from ((part, often) for part in walk([node]))


def _rests(index: Value) -> Iterator[tuple[Name | int, Value, int]]:
    """Each base that an index could have, what would be left of it, and the instructions that this saves."""
    added, taken, constant = _terms(index)
    if isinstance(index, int) and index >= _NEAR:
        yield index - index % _NEAR, index % _NEAR, 2 if index < 2 * _NEAR else 5
    elif constant > 0 and added:
        yield constant, _sum(added, taken, 0), 3
    for k, term in enumerate(added):
        rest = _sum(added[:k] + added[k + 1 :], taken, constant)
        if isinstance(term, Name) and not (isinstance(rest, int) and rest < 0):
            yield term, rest, 2 if rest == 0 else 5 if isinstance(rest, int) and rest < _NEAR else 4


def _best_base(body: list[Statement], function: Function) -> Base | None:
    """The base whose pointer saves the most instructions, if any saves more than it costs."""
    saved: Counter[Base] = Counter()
    settings: Counter[Value] = Counter(map(Name, function.parameters))
    for node, often in weighted(body):
        if isinstance(node, Assign):
            settings[node.target] += round(16 * often)
        elif isinstance(node, Load) and node.buffer in function.parameters:
            for start, _, saving in _rests(node.index):
                saved[node.buffer, start] += round(16 * often) * saving
    for base in saved:
        saved[base] -= _POINTER_COST * max(settings[base[1]], 16)
    return next((base for base, _ in (+saved).most_common(1)), None)


def _through(pointer: str, base: Base) -> Callable[[Value], Value]:
    def change(node: Value) -> Value:
        node = mapped(node, change)
        if isinstance(node, Load) and node.buffer == base[0]:
            for start, rest, _ in _rests(node.index):
                if start == base[1]:
                    return Load(pointer, rest)
        return node

    return change
