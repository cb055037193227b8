"""Any ranges, written in each format that holds some, read back exactly; damage costs only its own round."""

import json
import math

import pytest
import sample_logs as logs
from hypothesis import given, settings
from hypothesis import strategies as st
from saved_files import read
from test_reader_properties import EXAMPLES, decode, pieces, seeded

from uwbtrack.formats import FORMATS
from uwbtrack.text.ids import anchor_key

pytestmark = pytest.mark.filterwarnings("ignore::uwbtrack.InputWarning")


def each(form):
    """A writer of a line for each range."""
    return lambda k, tag, cms: "".join(
        form.format(t=k / 10, ms=100 * k, tag=tag, a=a, cm=cm, mm=10 * cm, m=f"{cm / 100:.2f}") + "\n"
        for a, cm in enumerate(cms)
    )


def whole(form, item, separator):
    """A writer of a line for each round."""
    return lambda k, tag, cms: (
        form.format(separator.join(each(item)(k, tag, cms).splitlines()), t=k / 10, ms=100 * k, tag=tag)
        + "\n"
    )


def nooploop(k, tag, cms):
    return logs.node_frame(100 * k, [(1, a, 10 * cm) for a, cm in enumerate(cms)], own=(2, tag))


def dwm3001(k, tag, cms):
    return logs.session_info(k, *(logs.success(a, cm) for a, cm in enumerate(cms)))


def fira(k, tag, cms):
    return logs.fira_round(k, *(("Ok (0x0)", a, cm) for a, cm in enumerate(cms)))


def mauwb_json(k, tag, cms):
    return json.dumps({"id": tag, "range": [*cms, 0, 0, 0, 0]}) + "\n"


# By format: whether it names the tag, its header, and the writer of round k of a tag.
WRITERS = {
    "jsonl": (True, "", each('{{"t":{t},"tag":"{tag}","anchor":"{a}","range":{m}}}')),
    "jsonl round": (True, "", whole('{{"t":{t},"id":{tag},"ranges_cm":{{{},"9":null}}}}', '"{a}":{cm}', ",")),
    "jsonl slots": (True, "", whole('{{"time":{t},"tag_id":{tag},"distances":[{}]}}', "{m}", ",")),
    "jsonl objects": (
        True,
        "",
        whole('{{"time":{t},"id":{tag},"anchors":[{}]}}', '{{"ID":"{a}","dist_mm":{mm}}}', ","),
    ),
    "csv": (True, "time,tag_id,anchor_id,distance\n", each("{t},{tag},{a}.0,{m}")),
    "csv wide": (True, "t,tag,range0,range1,range2,range3\n", whole("{t},{tag},{}", "{m}", ",")),
    "csv repeated": (True, "t,tag" + ",id,dist_cm" * 4 + "\n", whole("{t},{tag},{}", "{a},{cm}", ",")),
    "sketch": (True, "", each("Tag {tag} AN {a} DIST: {m} m")),
    "sketch round": (False, "", whole("{}", "from: {a} Range: {m} m", "  ")),
    "sketch named": (False, "", whole("{}", "Anchor {a}: {m} m", ", ")),
    "sketch weak": (False, "", each("Distance to anchor {a}: {cm} cm")),
    "trek": (True, "", whole("mc 0f {} 0001 02 {ms:08x} a{tag}:0", "{mm:08x}", " ")),
    "trek-rr": (True, "", each("T:{ms}:RR:{tag}:{a}:{mm}:{mm}:1:2")),
    "mauwb": (True, "", whole("AT+RANGE=tid:{tag},mask:0F,seq:1,range:({},0,0,0,0)", "{cm}", ",")),
    "mauwb-json": (True, "", mauwb_json),
    "links": (True, "", whole('{{"tag":"{tag}","links":[{}]}}', '{{"A":"{a}","R":"{m}"}}', ",")),
    "reyax": (False, "", each("+ANCHOR_RCV={a},2,ok,{cm} cm")),
    "lps": (False, "", each("distance {a}: {mm:5d}mm")),
    "address-range": (False, "", each("{a},{m}")),
    "uwb-core": (True, "", each('{{"utime":1{ms:03d}000,"twr":{{"rng":"{m}","uid":"{a}"}},"uid":"{tag}"}}')),
    "dwm1001": (True, "", whole("tag={tag} {}", "000{a}[0.00,0.00,1.00]={m}", " ")),
    "dwm3001": (False, "", dwm3001),
    "fira-console": (False, "", fira),
    "nooploop": (True, "", nooploop),
    "nooploop-hex": (True, "", lambda *values: nooploop(*values).hex(" ") + "\n"),
    "pattern": (True, "", each("<{tag}|{a}|{m}>")),
}
PATTERN = r"<(?P<tag>\d)\|(?P<anchor>\d)\|(?P<range>[\d.]+)>"
CIR_ONLY = {"simple-rx", "begin-end", "start-end", "contiki"}


def test_every_format_with_ranges_has_a_writer():
    tested_with_their_boards = {"recording", "uci", "uci-hex", "decaranging"}
    assert {name.split()[0] for name in WRITERS} == FORMATS.keys() - CIR_ONLY - tested_with_their_boards


@pytest.mark.parametrize("name", WRITERS)
@settings(seeded, max_examples=math.ceil(EXAMPLES / 4))
@given(
    cms=st.lists(st.integers(1, 6000), min_size=24, max_size=24, unique=True),
    tags=st.lists(st.integers(0, 7), min_size=6, max_size=6),
    cut=st.floats(0, 1, exclude_max=True),
    size=st.integers(1, 70),
)
def test_ranges_read_back_and_a_cut_round_costs_only_itself(name, cms, tags, cut, size):
    has_tags, header, write = WRITERS[name]
    rounds = [(k, tags[k], cms[4 * k : 4 * k + 4]) for k in range(6)]
    parts = [part if isinstance(part := write(*values), bytes) else part.encode() for values in rounds]
    expected = {
        (str(tag) if has_tags else None, str(a), cm / 100)
        for _, tag, row in rounds
        for a, cm in enumerate(row)
    }

    def read_back(parts):
        reading = read(header.encode() + b"".join(parts), pattern=PATTERN if name == "pattern" else None)
        return [(record.tag, anchor_key(record.anchor), round(record.range, 6)) for record in reading.records]

    assert sorted(read_back(parts), key=repr) == sorted(expected, key=repr)
    parts[4] = parts[4][: int(cut * len(parts[4]))] + b"\n"
    assert set(read_back(parts)) >= {value for value in expected if round(100 * value[2]) not in rounds[4][2]}
    data = header.encode() + b"".join(parts)
    assert decode(pieces(data, size)) == decode([data])
