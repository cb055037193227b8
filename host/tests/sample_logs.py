"""A short log in each text format, laid out apart from its parser, and the records that it holds."""

import json
import struct
from typing import NamedTuple

STEP = 0.300183
TICK = 256 / (128 * 499.2e6)


class Sample(NamedTuple):
    format: str
    text: str
    values: list[tuple]


def taps(count, seed=0):
    return [complex((37 * k + seed) % 201 - 100, (53 * k + seed) % 181 - 90) for k in range(count)]


def joined(values, form):
    return "".join(form.format(int(tap.real), int(tap.imag)) for tap in values)


def unplaced(t, values):
    return t, "board", None, None, STEP, values


def placed(t, anchor, metres, first_path, values):
    return t, anchor, metres, round(metres - first_path * STEP, 6), STEP, values


def reception(seconds, values, header="RX OK WInd(0735), HLP(0008.5000), PSC(0296), RSL(-001.#INF)"):
    """DecaRanging's lines for one frame."""
    lines = f"29 4F Rx time = {seconds:.15f}e+000 86747582C7\n29 4F Rx time(un) = 1.000e+000 867475C000\n"
    return f"{lines}RX DATA: 41cc4f\n{header}\nAccum Len 16\n" + joined(values, "{}, {}\n")


def time_of_flight(metres):
    return f"Anchor ToF: 9.299 ns Dist: {metres:.6f} m DistRaw: 9.900000 m Bias: -0.090 m\n"


def session_info(block, *results):
    head = f"session_handle=1, sequence_number={block}, block_index={block}, n_measurements={len(results)}"
    return f"SESSION_INFO_NTF: {{{head}" + ";".join(f"\r\n\r [{result}]" for result in results) + "}\r\n"


def success(address, centimetres):
    return f'mac_address=0x{address:04x}, status="SUCCESS", distance[cm]={centimetres}, RSSI[dBm]=-66.5'


def patched_cir(first_path, values):
    real, imag = joined(values, " {0}"), joined(values, " {1}")
    index = f"Ipatov FpIndex: {int(64 * (700 + first_path)):08X}"
    return f"{index}\nCIR_real_values=[{real} ]\nCIR_imag_values=[{imag} ]\n"


def simple_rx(name, values, form="{},{},"):
    return f"Printing {name} CIR\n{'_' * 33}\n{joined(values, form)}\n{'_' * 33}\n"


def begin_end(ticks, values):
    return f"t: {ticks},----BEGIN CIR----\n{joined(values, '{}+{}j,')}\n----END CIR----\n"


def start_end(values):
    return f"START|{joined(values, '{},{},|')}|END\n"


def accumulator_hex(values):
    return b"".join(struct.pack("<hh", int(tap.real), int(tap.imag)) for tap in values).hex().upper()


def parts(values, real="real", imag="imag"):
    return {real: [int(tap.real) for tap in values], imag: [int(tap.imag) for tap in values]}


def json_lines(*objects):
    return "".join(json.dumps(each, ensure_ascii=False) + "\n" for each in objects)


def fira_round(sequence, *measurements, interval=200):
    """Each measurement is a status, an address and centimetres."""
    head = f"session handle:  1\n  sequence n:  {sequence}\n  ranging interval:  {interval} ms"
    return f"# Ranging Data:\n  {head}\n  measurement type:  Twr\n" + "".join(
        f"  # Measurement {k}:\n    status:  {status}\n    mac address:  00:{address:02x} hex\n"
        f"    hw fp detection error:  0\n    distance:  {cm}.0 cm\n    AoA az. FOM:  0.0 %\n"
        for k, (status, address, cm) in enumerate(measurements, 1)
    )


def node_frame(ms, nodes, own=(2, 0), kind=4):
    """Nooploop's node frame 2, or with `kind` 5 its frame 3. A node is a role, an id and millimetres."""
    middle = struct.pack("<I108x", ms) if kind == 4 else struct.pack("<4xI6x", ms)
    body = bytes([*own, *middle, len(nodes)]) + b"".join(
        bytes([role, node]) + mm.to_bytes(3, "little", signed=True) + bytes(8 if kind == 4 else 2)
        for role, node, mm in nodes
    )
    frame = bytes([0x55, kind]) + struct.pack("<H", len(body) + 5) + body
    return frame + bytes([sum(frame) & 0xFF])


A, B = taps(16), taps(16, seed=5)
_DWM1001_ROUNDS = [(0.0, "022E", 3.25), (0.0, "0E15", 4.1), (0.1, "022E", 3.3), (0.1, "0E15", 4.05)]
_FRAMES = ((1000, 1250), (1020, 1260))

SAMPLES = {
    "jsonl": Sample(
        "jsonl",
        json_lines(
            {"t": 1.5, "anchor": "Küche", "range": 3.25},
            {"t": 1.5, "anchor": "A3", "range": 4.0, "start": -1.5, "step": 0.3, **parts(A, "re", "im")},
            {"t": 1.6, "anchor": "A3", "start": 2.0, "step": 0.15, "mag": [0.5, 7]},
        ),
        [(1.5, "Küche", 3.25), (1.5, "A3", 4.0, -1.5, 0.3, A), (1.6, "A3", None, 2.0, 0.15, [0.5, 7])],
    ),
    "csv": Sample(
        "csv",
        "t,anchor,range\n1.5,Küche,3.25\n1.5,A3,4.00\n1.6,A3,4.05\n",
        [(1.5, "Küche", 3.25), (1.5, "A3", 4.0), (1.6, "A3", 4.05)],
    ),
    "decaranging": Sample(
        "decaranging",
        "File:x_DecaWaveAllAccum.log, created by DecaRanging MP Version 3.05\nMode: 2, Chan 2\n"
        + (reception(3.25, B) + reception(3.5, A) + time_of_flight(2.75))
        + (reception(4.25, A) + reception(4.5, B) + time_of_flight(2.5)),
        [placed(3.5, "board", 2.75, 8.5, A), placed(4.5, "board", 2.5, 8.5, B)],
    ),
    "dwm3001 sdk 1": Sample(
        "dwm3001",
        session_info(7, success(1, 150), 'mac_address=0x0002, status="RX_TIMEOUT"')
        + session_info(9, success(1, -3), success(2, 410)),
        [(0.0, "0x0001", 1.5), (0.4, "0x0001", -0.03), (0.4, "0x0002", 4.1)],
    ),
    "dwm3001 older": Sample(
        "dwm3001",
        '{"Block":4, "results":[{"Addr":"0x0001","Status":"Ok","D_cm":61,"LFoM":0,"CFO_100ppm":-639}]}\n'
        '{"Block":5, "results":[{"Addr":"0x0001","Status":"Err"},'
        '{"Addr":"0x0002","Status":"Ok","D_cm":9}]}\n',
        [(0.0, "0x0001", 0.61), (0.2, "0x0002", 0.09)],
    ),
    "dwm3001 patched": Sample(
        "dwm3001",
        patched_cir(3, B) + patched_cir(8.25, A) + session_info(0, success(1, 150)),
        [placed(0.0, "0x0001", 1.5, 8.25, A)],
    ),
    "les": Sample(
        "dwm1001",
        "dwm> les\n022E[0.00,0.00,2.00]=3.25 0E15[5.00,-1.00,2.00]=4.10 le_us=2563 est[1.00,2.00,0.00,50]\n"
        "022E[0.00,0.00,2.00]=3.30 0E15[5.00,-1.00,2.00]=4.05\n",
        _DWM1001_ROUNDS,
    ),
    "lec": Sample(
        "dwm1001",
        "DIST,2,AN0,022E,0.00,0.00,2.00,3.25,AN1,0E15,5.00,-1.00,2.00,4.10,POS,1.00,2.00,0.00,50\n"
        "DIST,2,AN0,022E,0.00,0.00,2.00,3.30,AN1,0E15,5.00,-1.00,2.00,4.05\n",
        _DWM1001_ROUNDS,
    ),
    "uwb-core": Sample(
        "uwb-core",
        json_lines(
            {"utime": 1_000_000, "rssi": [-80.5], "cir0": {"o": 6, "fp_idx": 745.187, **parts(A)}},
            {"utime": 1_250_000, "rssi": "-84.0", "cir": [{"o": 6, "fp_idx": "745.5", **parts(B)}]},
            {"utime": 1_500_000, "cir_type": "ipatov", "offset": 6, **parts(A)},
        ),
        [unplaced(1.0, A), unplaced(1.25, B), unplaced(1.5, A)],
    ),
    "simple-rx": Sample(
        "simple-rx",
        simple_rx("Ipatov", taps(992)) + simple_rx("STS0", taps(512)) + simple_rx("Ipatov", taps(992, 5)),
        [unplaced(0.0, taps(992)), unplaced(0.1, taps(992, 5))],
    ),
    "begin-end": Sample(
        "begin-end",
        begin_end(2**32 - 1000, A) + begin_end(25_000_000, B),
        [unplaced(round((2**32 - 1000) * TICK, 9), A), unplaced(round((2**32 + 25_000_000) * TICK, 9), B)],
    ),
    "start-end": Sample("start-end", start_end(A) + start_end(B), [unplaced(0.0, A), unplaced(0.1, B)]),
    "contiki": Sample(
        "contiki",
        f"CIR[740:16] {accumulator_hex(A)}\n{accumulator_hex(B)}\nCIR[740:16] {joined(A, '{}{:+d}j,')}\n",
        [unplaced(0.0, A), unplaced(0.1, B), unplaced(0.2, A)],
    ),
    "arduino-dw1000": Sample(
        "sketch",
        "from: 1782\t Range: 1.25 m\t RX power: -60.5 dBm\nfrom: 83\t Range: 2.50 m\t RX power: -61.0 dBm\n"
        "from: 1782\t Range: 1.30 m\t RX power: -60.5 dBm\n",
        [(0.0, "1782", 1.25), (0.0, "83", 2.5), (0.1, "1782", 1.3)],
    ),
    "makerfabs": Sample(
        "sketch", "DIST: 1.23 m\nDIST: 1.25 m\n", [(0.0, "board", 1.23), (0.1, "board", 1.25)]
    ),
    "an id before DIST": Sample(
        "sketch",
        "AN 1  DIST: 1.23 m\nAN 2  DIST: 4.50 m\nAN 1  DIST: 1.25 m\n",
        [(0.0, "1", 1.23), (0.0, "2", 4.5), (0.1, "1", 1.25)],
    ),
    "ss_twr_init": Sample(
        "sketch",
        "".join(f"Reception # : {k}\nDistance : {k}.250000\n" for k in (1, 2, 3, 4)),
        [(0.0, "board", 1.25), (0.1, "board", 2.25), (0.2, "board", 3.25), (0.3, "board", 4.25)],
    ),
    "trek": Sample(
        "trek",
        "mc 03 00000663 000005a3 00000000 00000000 095f c1 000003e8 a0:0\n"
        "mr 03 000005a4 000004c8 00000000 00000000 095f c1 40424042 a0:0\n"
        "mc 05 00000664 000005a3 00000512 00000000 0960 c2 00000500 a0:0\n",
        [(1.0, "0", 1.635), (1.0, "1", 1.443), (1.28, "0", 1.636), (1.28, "2", 1.298)],
    ),
    "trek-rr": Sample(
        "trek-rr",
        "T:144259900:RR:0:0:950:950:1:19\nT:144259900:RR:0:1:2630:2630:1:19\nT:144300110:RR:0:0:960:960:2:20\n",
        [(144259.9, "0", 0.95), (144259.9, "1", 2.63), (144260.11, "0", 0.96)],
    ),
    "mauwb": Sample(
        "mauwb",
        "AT+RANGE=tid:1,mask:03,seq:65,range:(107,250,0,0),ancid:(4,9,-1,-1)\n"
        "AT+RANGE=tid:1,mask:02,seq:66,range:(0,251,0,0),ancid:(-1,9,-1,-1)\n",
        [(0.0, "4", 1.07), (0.0, "9", 2.5), (0.1, "9", 2.51)],
    ),
    "mauwb-json": Sample(
        "mauwb-json",
        '{"id":1,"range":[107,0,250,0,0,0,0,0]}\n{"id":1,"range":[108,0,251,0,0,0,0,0]}\n',
        [(0.0, "0", 1.07), (0.0, "2", 2.5), (0.1, "0", 1.08), (0.1, "2", 2.51)],
    ),
    "links": Sample(
        "links",
        '{"links":[{"A":"1782","R":"1.2"},{"A":"83","R":"2.5","P":"-70.1"}]}\n{"links":[]}\n'
        '{"links":[{"A":"83","R":"2.6"}]}\n',
        [(0.0, "1782", 1.2), (0.0, "83", 2.5), (0.2, "83", 2.6)],
    ),
    "reyax": Sample(
        "reyax",
        "+OK\n+ANCHOR_RCV=NODE1,5,a,9 b,040 cm\n+OK\n+ANCHOR_RCV=NODE2,0,,250 cm,-72\n",
        [(0.0, "NODE1", 0.4), (0.0, "NODE2", 2.5)],
    ),
    "lps": Sample(
        "lps",
        "Interrogating anchor 0\ndistance 0:  1250mm\ndistance 1: 12500mm\ndistance 0:  1260mm\n",
        [(0.0, "0", 1.25), (0.0, "1", 12.5), (0.1, "0", 1.26)],
    ),
    "address-range": Sample(
        "address-range",
        "".join(f"81,{k}.25\n8A,{k}.75\n" for k in range(6)),
        [(k / 10, anchor, k + part) for k in range(6) for anchor, part in (("81", 0.25), ("8A", 0.75))],
    ),
    "fira-console": Sample(
        "fira-console",
        fira_round(7, ("Ok (0x0)", 1, 150), ("RangingRxTimeout (0x21)", 2, 65535), interval=50)
        + fira_round(9, ("OkNegativeDistance (0x1b)", 1, 3), ("Ok (0x0)", 2, 410), interval=50),
        [(0.0, "0x0001", 1.5), (0.1, "0x0001", -0.03), (0.1, "0x0002", 4.1)],
    ),
    "uwb-core ranges": Sample(
        "uwb-core",
        json_lines(
            {"utime": 1_000_000, "nrng": {"mask": 3, "rng": ["1.250", "2.500"], "uid": ["1946", "5199"]}},
            {"utime": 1_250_000, "wcs": [1, 2]},
            {"utime": 1_500_000, "nrng": {"mask": 2, "rng": [0x40300000], "uid": ["5199"]}},
        ),
        [(1.0, "1946", 1.25), (1.0, "5199", 2.5), (1.5, "5199", 2.75)],
    ),
    "nooploop-hex": Sample(
        "nooploop-hex",
        "".join(node_frame(ms, [(1, 0, mm), (1, 3, 2500)], kind=5).hex(" ") + "\n" for ms, mm in _FRAMES),
        [(1.0, "0", 1.25), (1.0, "3", 2.5), (1.02, "0", 1.26), (1.02, "3", 2.5)],
    ),
}
