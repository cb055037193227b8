"""`uwbtrack convert`."""

from uwbtrack import console
from uwbtrack.commands._options import LogsArgument, OutOption, reads_logs
from uwbtrack.formats import read_records
from uwbtrack.formats.jsonl import write_records
from uwbtrack.output import open_output
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.problems import Problems
from uwbtrack.text.streams import total_size


@reads_logs
def convert(logs: LogsArgument, reading: ReadOptions, out: OutOption = None) -> None:
    """Turn logs into records (JSON Lines).

    Example: uwbtrack convert a1.log a2.log --anchor A1 --anchor A2 --out records.jsonl
    """
    size = total_size(logs)
    streaming = size is None
    with (
        open_output(out, logs, keep_partial=streaming) as stream,
        console.progress("Converting", size, show=not stream.isatty()) as advance,
        Problems(at_once=streaming) as problems,
    ):
        records = read_records(logs, reading, problems=problems, on_progress=advance)
        count = write_records(stream, records, flush=streaming)
    console.say(f"{count:,} record{'s' * (count != 1)}")
