"""The table of formats, by their names for `--format`. Detection asks them in this order."""

from uwbtrack.formats import (
    contiki,
    csv_log,
    decaranging,
    dump_begin_end,
    dump_simple_rx,
    dump_start_end,
    dwm1001,
    dwm3001,
    jsonl,
    sketches,
    uci_hex,
    uci_raw,
    uci_recording,
    uwb_core,
)
from uwbtrack.reading.parser import BinaryParser, TextParser

FORMATS: dict[str, type[TextParser] | type[BinaryParser]] = {
    "recording": uci_recording.Recording,
    "jsonl": jsonl.JsonLines,
    "uci": uci_raw.RawUci,
    "uci-hex": uci_hex.HexUci,
    "decaranging": decaranging.DecaRanging,
    "dwm3001": dwm3001.Dwm3001,
    "dwm1001": dwm1001.Dwm1001,
    "uwb-core": uwb_core.UwbCore,
    "simple-rx": dump_simple_rx.SimpleRx,
    "begin-end": dump_begin_end.BeginEnd,
    "start-end": dump_start_end.StartEnd,
    "contiki": contiki.Contiki,
    "sketch": sketches.Sketch,
    "csv": csv_log.Csv,
}
