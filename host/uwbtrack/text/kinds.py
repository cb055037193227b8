"""Files that are no text, known by their first bytes, each with the way to text."""

import re

_AS_CSV = "save its ranges or taps as CSV, with a header such as t,anchor,range"
_ROS_2 = "play it with `ros2 bag play`, and save the topic with the ranges by `ros2 topic echo --csv TOPIC`"
_KINDS = {
    rb"\x93NUMPY": (
        f"a NumPy file; {_AS_CSV}. For a CIR in each row, numpy.savetxt(NAME, numpy.load(FILE), "
        "delimiter=',') and --columns mag=1- are enough"
    ),
    rb"PK\x03\x04.{26}[ -~]{1,100}\.npy": f"a NumPy archive (npz); open it with numpy.load, and {_AS_CSV}",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file; {_AS_CSV}, as writetable does",
    rb"#ROSBAG V": "a ROS bag; save the ranges' topic as CSV: rostopic echo -b FILE -p TOPIC > log.csv",
    rb"\x89MCAP": f"an MCAP file, such as a ROS 2 bag; {_ROS_2}, then give --columns",
    rb"SQLite format 3\0": f"an SQLite database; {_AS_CSV}. If it is a ROS 2 bag, {_ROS_2}",
    rb"\x89HDF\r\n": f"an HDF5 file; open it with h5py, and {_AS_CSV}",
    rb"PAR1\x15": f"a Parquet file; open it with pandas.read_parquet, and {_AS_CSV}",
    rb"\x80[\x04\x05]\x95.{4}\0{4}": f"a Python pickle; open it in the program that made it, and {_AS_CSV}",
    rb"\xd4\xc3\xb2\xa1|\n\r\r\n.{4}\x4d\x3c\x2b\x1a": "a packet capture (pcap); log the board's serial port",
    rb"%PDF-|\{\\rtf": "a document; save its content as plain text",
    rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]": "a picture; save the terminal's text in its place",
    rb"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    rb"BZh[1-9]1AY|BZh9": "packed with bzip2; unpack it, or pack it with gzip",
    rb"\xfd7zXZ": "packed with xz; unpack it, or pack it with gzip",
    rb"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or pack it with gzip",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[ \0]": "an archive; unpack it",
}


def other_kind(head: bytes) -> str | None:
    """What a file that begins with `head` is, and what to do with it; None if it may be read."""
    return next((kind for magic, kind in _KINDS.items() if re.match(magic, head, re.DOTALL)), None)
