"""The name of a serial line: `1,tx=4,rx=5` on a board, `/dev/ttyS1,baudrate=921600` on Linux."""


def parse_address(address: str) -> "tuple[str, dict[str, int]]":
    """The line's name and its options, among them always `baudrate`. Raises ValueError for a bad one."""
    parts = [part.strip() for part in address.split(",")]
    options = {"baudrate": 115200}
    for part in parts[1:]:
        pair = part.split("=")
        if len(pair) != 2 or not pair[1].isdigit():
            raise ValueError("expected name=number, not %r" % part)
        options[pair[0]] = int(pair[1])
    if not parts[0] or ("=" in parts[0] and "/" not in parts[0]):
        raise ValueError("the line's number or name comes first")
    if not 0 < options["baudrate"] < 100_000_000:
        raise ValueError("%d is not a baud rate" % options["baudrate"])
    return parts[0], options
