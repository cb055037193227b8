"""Random integer Python, rich in what the lowering rearranges. Every variable and item stays within 0..63."""

from random import Random

WORDS = 512


def random_module(seed, kernels):
    """The text of a module with the functions kernel0, kernel1, ... of (w, a, b), and their helpers."""
    program = _Program(seed)
    for k in range(kernels):
        program.function(f"kernel{k}", 2)
    return "\n".join(["from uwbcore.integer import Words", *program.lines, ""])


class _Program:
    def __init__(self, seed):
        self.random, self.lines, self.count = Random(seed), [], 0

    def name(self, stem):
        self.count += 1
        return f"{stem}{self.count}"

    def function(self, name, calls, pure=False):
        known = ["a", "b"]
        body = self.block(known, 2, calls, pure, False)
        body.append(f"return {self.value(known, 1, calls)}")
        self.lines += [f"def {name}(w: Words, a: int, b: int) -> int:", *(f"    {line}" for line in body)]
        return name

    def call(self, known, calls, pure):
        name = self.function(self.name("helper"), calls - 1, pure)
        return f"{name}(w, {self.value(known, 0, 0)}, {self.value(known, 1, 0)})"

    def item(self, known):
        terms = self.random.sample([*known, "1", "5", "40", "300"], self.random.randint(1, 3))
        return f"w[{' + '.join(terms)}]"

    def value(self, known, depth, calls):
        if depth == 0:
            return self.random.choice([*known, *known, "3", f"({self.item(known)} & 63)"])
        if calls and self.random.random() < 0.1:
            return self.call(known, calls, self.random.random() < 0.5)
        shape = self.random.choice(
            ["({} + {} - {} & 63)", "({} - 7 - ({} - {}) & 63)", "({} * {} >> ({} & 3) & 63)", "min({}, {})",
             "abs({} - {})", "({} if {} > {} else 2)", "({} // ({} + 1))", "({} and {})", "{}"]
        )  # fmt: skip
        parts = range(shape.count("{}"))
        return shape.format(*(self.value(known, self.random.randrange(depth), calls) for _ in parts))

    def block(self, known, depth, calls, pure, in_loop):
        lines = []
        for _ in range(self.random.randint(2, 4)):
            kind = self.random.choice(
                ["set", "set", "new", "item", "leave"] + ["if", "for", "for"] * (depth > 0)
            )
            value = self.value(known, self.random.randint(0, 2), calls)
            if kind == "set":
                lines += [f"{self.random.choice([name for name in known if name[0] != 'k'])} = {value}"]
            elif kind == "new" or (kind == "item" and pure):
                known.append(self.name("v"))
                lines += [f"{known[-1]} = {value}"]
            elif kind == "item":
                lines += [f"{self.item(known)} {self.random.choice(['=', '^='])} {value}"]
            elif kind == "leave":
                way = self.random.choice([f"return {known[-1]}"] + ["break", "continue"] * 2 * in_loop)
                lines += [f"if {value} > 40 or {known[0]} == 5:", f"    {way}"]
            elif kind == "if":
                for head in (f"if {value} < {known[-1]}:", "else:")[: self.random.randint(1, 2)]:
                    inner = self.block([*known], depth - 1, calls, pure, in_loop)
                    lines += [head, *(f"    {line}" for line in inner)]
            else:
                counter = self.name("k")
                inner = self.block([*known, counter], depth - 1, calls, pure, True)
                lines += [f"for {counter} in range({value} & 3):", *(f"    {line}" for line in inner)]
        return lines
