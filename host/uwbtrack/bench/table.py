"""A summary as text. The tables are valid Markdown."""

import math
from collections.abc import Callable, Mapping, Sequence

from uwbtrack.bench.summary import RECOVERY, Summary
from uwbtrack.table import markdown

_Column = tuple[str, Callable[[Summary], str]]
_PHASES = {"all": "RMSE, m", "in_sight": "In sight", "full_olos": "Full OLOS"}


def tables(summary: Summary) -> str:
    """Accuracy beside the bounds; then honesty, recovery and time."""
    rows = summary["engines"]
    bounds = [[name, "", *(_number(b[phase]) for phase in _PHASES)] for name, b in summary["bounds"].items()]
    parts = [_table(_accuracy(rows), rows, bounds), _table(_conduct(rows), rows)]
    if common := summary.get("common"):
        parts += [f"On the {common[0]['runs']} runs that all share:", _table(_accuracy(common), common)]
    return "\n\n".join(parts)


def case_tables(summary: Summary) -> str:
    """Each engine on each recorded case, and then over all of them."""
    rows = [row | {"case": case["case"]} for case in summary["cases"] for row in case["engines"]]
    columns: list[_Column] = [
        ("Engine", lambda row: row["label"]),
        ("RMSE, m", lambda row: _number(row["rmse"])),
        ("/ robust", lambda row: _number(row["over_robust"], "{:.2f}")),
        ("In 95 % ellipse", lambda row: _number(row["coverage"], "{:.1%}")),
    ]
    if any(row["without_position"] for row in rows):
        columns.append(("No position", lambda row: _number(row["without_position"], "{:.1%}")))
    columns.append(("us a record", lambda row: _number(row["seconds_per_record"] * 1e6, "{:,.1f}")))
    body = [[row["case"], *(cell(row) for _, cell in columns)] for row in rows]
    overall: list[_Column] = [
        ("/ robust: geometric mean", lambda row: _number(row["geometric_mean_over_robust"])),
        ("Worst case", lambda row: _number(row["worst_over_robust"], "{:.2f}")),
        ("In 95 % ellipse: median case", lambda row: _number(row["median_coverage"], "{:.1%}")),
    ]
    each = markdown([["Case", *(title for title, _ in columns)], *body])
    return f"{each}\n\n{_table(overall, summary['engines'])}"


def errors_table(rows: Mapping[str, Summary]) -> str:
    """Only the errors of engines, each under a name of its own."""
    return _table(_errors(), [row | {"label": name} for name, row in rows.items()])


def _errors() -> list[_Column]:
    return [_by_phase(title, "rmse", phase) for phase, title in _PHASES.items()]


def _accuracy(rows: Sequence[Summary]) -> list[_Column]:
    columns: list[_Column] = [
        ("Runs", lambda row: str(row["runs"])),
        *_errors(),
        _by_phase("In sight / P-CRLB", "over_p_crlb", "in_sight", "{:.2f}"),
        ("Lost", lambda row: str(row["lost"])),
        ("Median", lambda row: _number(row["median_rmse"])),
    ]
    if any(row["engine"] == "ekf" for row in rows):
        columns.append(("/ EKF", lambda row: _number(row["median_over_ekf"], "{:.2f}")))
    return columns


def _conduct(rows: Sequence[Summary]) -> list[_Column]:
    columns = [
        _by_phase("In 95 % ellipse: in sight", "coverage", "in_sight", "{:.1%}"),
        _by_phase("OLOS", "coverage", "olos", "{:.1%}"),
        _by_phase("Full OLOS", "coverage", "full_olos", "{:.1%}"),
    ]
    if any(row["late_starts"] for row in rows):
        columns.append(("Late starts", lambda row: str(row["late_starts"])))
    if any(row["jumps"] for row in rows):
        columns.append((f"Found in {RECOVERY:g} s", lambda row: _number(row["recovered"], "{:.1%}")))
        columns.append(("Median, s", lambda row: _number(row["median_recovery"], "{:.1f}")))
    columns.append(("us a CIR", lambda row: _number(row["seconds_per_record"] * 1e6, "{:,.1f}")))
    if len(rows) > 1:
        columns.append(("Speed", lambda row: _number(row["speed_over_slowest"], "{:,.1f} x")))
    return columns


def _by_phase(title: str, key: str, phase: str, form: str = "{:.3f}") -> _Column:
    return title, lambda row: _number(row[key][phase], form)


def _table(columns: Sequence[_Column], rows: Sequence[Summary], more: Sequence[list[str]] = ()) -> str:
    body = [[row["label"], *(cell(row) for _, cell in columns)] for row in rows]
    return markdown([["Engine", *(title for title, _ in columns)], *body, *more])


def _number(value: float, form: str = "{:.3f}") -> str:
    return "-" if math.isnan(value) else "inf" if math.isinf(value) else form.format(value)
