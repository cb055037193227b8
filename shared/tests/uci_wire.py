"""What Qorvo and NXP boards send, laid out from the vendors' formats. It shares no code with the decoder."""

import cmath
import math
import struct
from dataclasses import dataclass, replace

HANDLE = 0x80000001
TAP = 299_702_547 / 998.4e6  # m
WHOLE_CIR_FIRST_PATH = 300  # tap
POLL, RESPONSE, FINAL, CONTROL, MEASUREMENT, RESULT = range(6)  # Qorvo's message ids
PREAMBLE, STS = 0x08, 0x09  # segments on the primary receiver


@dataclass
class Heard:
    """One anchor in one round. Without a distance it timed out.

    `taps[lead]` is the last whole tap before the first path, which lies `fraction` 64ths behind it.
    """

    address: int
    centimetres: int | None = None
    taps: tuple[complex, ...] = ()
    lead: int = 8
    fraction: int = 0


def pulse(seed=0, count=16, lead=8, peak=9000):
    """Taps with a pulse at `lead` and some noise, different for each seed."""
    shape = {0: 0.45, 1: 1.0, 2: 0.4, 4: 0.3}
    taps = (
        cmath.rect(peak * shape.get(k - lead, 0.01 + 0.005 * math.sin(k + seed)), 1.7 * seed + 2.1 * k)
        for k in range(count)
    )
    return tuple(complex(round(tap.real), round(tap.imag)) for tap in taps)


def packets(first, second, payload, segment=255, extended=False):
    """A message as segments. NXP's long packets have a 16-bit length; a short last one does not."""
    parts = [payload[at : at + segment] for at in range(0, len(payload), segment)] or [b""]
    wire = b""
    for number, part in enumerate(parts, 1):
        more = 0x10 if number < len(parts) else 0
        if extended and len(part) > 255:
            wire += struct.pack("<BBH", first | more, second | 0x80, len(part)) + part
        else:
            wire += struct.pack("BBxB", first | more, second, len(part)) + part
    return wire


def session_state(state, handle=HANDLE, reason=0):
    return packets(0x61, 0x02, struct.pack("<IBB", handle, state, reason))


def range_data(sequence, heard, interval=100, handle=HANDLE, long_addresses=False, vendor=b"", failure=0x21):
    payload = struct.pack("<IIxIBxB8xB", sequence, handle, interval, 1, long_addresses, len(heard))
    for each in heard:
        distance = each.centimetres
        status = failure if distance is None else 0x1B if distance < 0 else 0
        fields = struct.pack("<Q" if long_addresses else "<H", each.address)
        fields += struct.pack("<BBH12xBB", status, 0, 0xFFFF if distance is None else abs(distance), 0, 140)
        payload += fields.ljust(31, b"\0")
    return packets(0x62, 0x00, payload + vendor)


def tap_bytes(taps, size=4):
    parts = (int(part) for tap in taps for part in (tap.real, tap.imag))
    return b"".join(part.to_bytes(size // 2, "little", signed=True) for part in parts)


def field(kind, value):
    return struct.pack("<BH", kind, len(value)) + value


def report(message, action, *fields):
    return bytes([message, action, 0, len(fields)]) + b"".join(fields)


def qorvo_cir(each, size=4, source=PREAMBLE):
    return struct.pack("<BbBB", source, -each.lead, len(each.taps), size) + tap_bytes(each.taps, size)


def qorvo_frame(each, message=RESPONSE, size=4, sender=True, source=PREAMBLE):
    """The report of a frame received from a peer, or of the wait for it."""
    if each.centimetres is None:
        return report(message, 0, field(3, b"\0\0"))
    position = 737 * 64 + each.fraction
    metrics = struct.pack("<BhHHHHHHH", source, -80, 15364, 737, 16000, position, 739, 15500, 739 * 64)
    fields = [field(3, b"\1\0"), field(6, metrics)]
    fields += [field(5, struct.pack("<H", each.address))] if sender else []
    return report(message, 0, *fields, field(7, qorvo_cir(each, size, source)))


def qorvo_sts_frame(each, message=RESPONSE, **options):
    """A ranging frame has no data, and reports its STS alone. Its taps differ from the preamble's."""
    return qorvo_frame(replace(each, taps=sts_taps(each.taps)), message, source=STS, **options)


def sts_taps(taps):
    return tuple(complex(tap.imag // 2, tap.real // 2) for tap in taps)


def qorvo_sent(*messages):
    return [report(message, 1, field(3, b"\1\0")) for message in messages]


def diagnostics(sequence, reports, handle=HANDLE, header=(0x6B, 0x03)):
    return packets(*header, struct.pack("<IIB", handle, sequence, len(reports)) + b"".join(reports))


def qorvo_diagnostics(sequence, heard, handle=HANDLE, **options):
    """An initiator's round. It waits for a result report from each peer that has responded."""
    responses = [qorvo_sts_frame(each, **options) for each in heard]
    results = [qorvo_frame(each, RESULT, **options) for each in heard if each.centimetres is not None]
    reports = [*qorvo_sent(CONTROL, POLL), *responses, *qorvo_sent(FINAL, MEASUREMENT), *results]
    return diagnostics(sequence, reports, handle)


def qorvo_responder_diagnostics(sequence, tag, handle=HANDLE, **options):
    """A responder's round: it hears four frames, of which the first and the last have data."""
    control, measurement = (qorvo_frame(tag, message, **options) for message in (CONTROL, MEASUREMENT))
    poll, final = (qorvo_sts_frame(tag, message, **options) for message in (POLL, FINAL))
    reports = [control, poll, *qorvo_sent(RESPONSE), final, measurement, *qorvo_sent(RESULT)]
    return diagnostics(sequence, reports, handle)


def android_diagnostics(sequence, heard, handle=HANDLE):
    reports = []
    for each in heard:
        taps = tap_bytes(each.taps)
        paths = struct.pack("<6H", 737, 30, 737 * 64 + each.fraction, 739, 35, 739 * 64)
        cir = b"\1" + paths + struct.pack("<BBH", each.lead, len(each.taps), len(taps)) + taps
        reports.append(report(1, 0, field(0, b"\x8c"), *([field(2, cir)] if taps else [])))
    return diagnostics(sequence, reports, handle, (0x6C, 0x02))


def nxp_frame(each, slot, size, decoded=4):
    """A frame log's record, of 91 or 100 bytes."""
    first_path = WHOLE_CIR_FIRST_PATH * 64 + each.fraction
    status = 0 if each.centimetres is None else decoded
    head = struct.pack(
        "<BBBHHBBHhII", slot, status, 0, first_path, first_path + 70, 30, 25, 0, -70 * 256, 9, 8
    )
    head += struct.pack("<Hhh" if size == 91 else "<Ihh", 12, -5, 40)
    return (head + tap_bytes(each.taps[each.lead - 8 : each.lead + 8])).ljust(size, b"\0")


def nxp_logs(sequence, heard, handle=HANDLE, old=False, whole=False, receivers=1, decoded=4):
    """A round's frame log, and with `whole` each decoded frame's CIR of 512 taps, in either generation."""
    wire = b""
    for slot, each in enumerate(heard, 2):
        if whole and each.centimetres is not None:
            taps = tap_bytes([0j] * (WHOLE_CIR_FIRST_PATH - each.lead) + list(each.taps)).ljust(2048, b"\0")
            if old:
                wire += packets(0x6E, 0x04, struct.pack("<I", handle) + taps, 1024, extended=True)
            else:
                wire += packets(0x6F, 0x34, struct.pack("<IBBH", handle, slot, 1, 512) + taps, 4096, True)
    frames = [
        nxp_frame(each, slot | receiver << (7 if old else 6), 91 if old else 100, decoded)
        for slot, each in enumerate(heard, 2)
        for receiver in range(receivers)
    ]
    if old:
        return wire + packets(0x6E, 0x0B, struct.pack("<IB", handle, len(frames)) + b"".join(frames))
    head = struct.pack("<IIBBBx", handle, sequence, 1, len(frames), 100)
    return wire + packets(0x6B, 0x22, head + b"".join(frames), 4096, extended=True)


REPORTS = {
    "qorvo": qorvo_diagnostics,
    "qorvo-no-sender": lambda *args: qorvo_diagnostics(*args, sender=False, size=8),
    "qorvo-24-bit": lambda *args: qorvo_diagnostics(*args, size=6),
    "android": android_diagnostics,
    "nxp": nxp_logs,
    "nxp-no-data": lambda *args: nxp_logs(*args, receivers=3, decoded=5),
    "nxp-old": lambda *args: nxp_logs(*args, old=True),
    "nxp-whole": lambda *args: nxp_logs(*args, whole=True),
    "nxp-old-whole": lambda *args: nxp_logs(*args, old=True, whole=True),
}


def some_rounds(count=6):
    """Four anchors, of which the second misses every third round."""
    return [
        [
            Heard(address)
            if (address, number % 3) == (2, 1)
            else Heard(address, 100 * address + 7 * number, pulse(4 * number + address))
            for address in (1, 2, 3, 4)
        ]
        for number in range(count)
    ]


def stream(rounds, dialect="qorvo", reports_lead=False):
    """A session from its start, as one piece for each round."""
    pieces = []
    for sequence, heard in enumerate(rounds):
        parts = [range_data(sequence, heard), REPORTS[dialect](sequence, heard)]
        pieces.append(b"".join(parts[::-1] if reports_lead else parts))
    return [session_state(2) + pieces[0], *pieces[1:]]
