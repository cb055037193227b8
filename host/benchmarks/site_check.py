"""How often the check of the site accuses a sound one, and how often it names a mistake rightly.

    python host/benchmarks/site_check.py [--sites 200] [--seed 0]
    python host/benchmarks/site_check.py --recordings FOLDER... [--draws 8]

Each `random-dw1000` site is checked twice on its ranges: as it is, and with one mistake put in. A recording
is a folder with site.toml and records.jsonl. It is checked as it is, and with each of four mistakes put in
at random anchors, directions and times.
"""

import argparse
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from uwbtrack import load_site, read_records, table
from uwbtrack.record import Record
from uwbtrack.sim import scenario, simulate
from uwbtrack.site import Site
from uwbtrack.sitecheck.check import SiteCheck
from uwbtrack.sitecheck.findings import Finding, Result

MISTAKES = (
    "swapped-ids",
    "anchor-position",
    "range-offset",
    "range-scale",
    "tag-height",
    "frozen-range",
    "silent-anchor",
)
ACCUSATIONS = ("swapped-ids", "anchor-position", "site-mismatch")
PUT_INTO_RECORDINGS = {"swapped-ids": None, "anchor-position": 1.5, "range-offset": 0.7, "frozen-range": None}

# The size of a mistake is drawn between these, with either sign.
_SIZES = {
    "anchor-position": (1, 3),
    "range-offset": (0.6, 1.2),
    "range-scale": (0.06, 0.15),
    "tag-height": (1, 2),
}


def with_mistake(
    site: Site, records: list[Record], name: str, rng: np.random.Generator, size: float | None = None
) -> tuple[Site, list[Record], set[str]]:
    """The site and the records with the mistake `name`, and the anchors that it concerns."""
    size = size or rng.uniform(*_SIZES.get(name, (0, 0))) * rng.choice([-1, 1])
    anchors = list(site.anchors)
    j, k = rng.permutation(len(anchors))[:2]
    a, b = anchors[j], anchors[k]
    onset = records[int(rng.uniform(0.2, 0.6) * len(records))].t
    match name:
        case "swapped-ids":
            anchors[j], anchors[k] = replace(b, id=a.id), replace(a, id=b.id)
            return replace(site, anchors=tuple(anchors)), records, {a.id, b.id}
        case "anchor-position":
            angle = rng.uniform(0, 2 * math.pi)
            anchors[j] = replace(a, x=a.x + size * math.cos(angle), y=a.y + size * math.sin(angle))
            return replace(site, anchors=tuple(anchors)), records, {a.id}
        case "range-offset":
            return site, [replace(r, range=r.range + size) for r in records if r.range], set()
        case "range-scale":
            return site, [replace(r, range=r.range * (1 + size)) for r in records if r.range], set()
        case "tag-height":
            return replace(site, height=site.height + size), records, set()
        case "frozen-range":
            stale = next(r.range for r in records if r.anchor == a.id and r.t >= onset)
            return (
                site,
                [replace(r, range=stale) if r.anchor == a.id and r.t >= onset else r for r in records],
                {a.id},
            )
    return site, [r for r in records if r.anchor != a.id or r.t < onset], {a.id}


def checked(site: Site, records: Iterable[Record]) -> Result:
    check = SiteCheck(site)
    for record in records:
        check.add(record)
    return check.result()


def findings(site: Site, records: Iterable[Record]) -> list[Finding]:
    return checked(site, records).findings


def recording(folder: Path) -> tuple[Site, list[Record]]:
    """Its site, and its ranges."""
    site = load_site(folder / "site.toml")
    return site, [Record(r.t, r.anchor, r.range) for r in read_records(folder / "records.jsonl", site=site)]


def is_named(site: Site, records: list[Record], name: str, seed: int) -> bool:
    """Whether the mistake `name` is found, with its anchors, once it has been put into a recording."""
    rng = np.random.default_rng(seed)
    site, records, anchors = with_mistake(site, records, name, rng, PUT_INTO_RECORDINGS[name])
    return any(f.name == name and set(f.anchors) == anchors for f in findings(site, records))


def on_recordings(folders: list[Path], draws: int) -> list[tuple[str, ...]]:
    rows = [("Recording", "As it is", *PUT_INTO_RECORDINGS)]
    for folder in folders:
        site, records = recording(folder)
        found = ", ".join(dict.fromkeys(f.name for f in findings(site, records))) or "no fault"
        hits = (sum(is_named(site, records, name, k) for k in range(draws)) for name in PUT_INTO_RECORDINGS)
        rows.append((folder.name, found, *(f"{count} of {draws}" for count in hits)))
    return rows


def on_random_sites(seeds: range) -> list[tuple[str, ...]]:
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for seed in seeds:
        run, name = simulate(scenario("random-dw1000", seed), seed), MISTAKES[seed % len(MISTAKES)]
        records = [Record(r.t, r.anchor, r.range) for r in run.records]
        counts["none"].update(sites=1, wrong=any(f.name in ACCUSATIONS for f in findings(run.site, records)))
        site, records, anchors = with_mistake(run.site, records, name, np.random.default_rng(seed))
        found = (result := checked(site, records)).findings
        unsaid = not (found or result.doubts or result.unchecked)
        right = [f for f in found if f.name == name and set(f.anchors) == anchors]
        wrong = any(f.name in ACCUSATIONS and f.certain and f not in right for f in found)
        for row in (name, "any of these"):
            counts[row].update(sites=1, named=bool(right), alone=any(f.certain for f in right))
            counts[row].update(unsaid=unsaid, wrong=wrong)
    rows: list[tuple[str, ...]] = [
        ("Mistake", "Sites", "Named", "As certain", "Passed as sound", "Wrongly accused")
    ]
    for name in (*MISTAKES, "any of these", "none"):
        sites, *figures, accused = (
            str(counts[name][key]) for key in ("sites", "named", "alone", "unsaid", "wrong")
        )
        rows.append((name, sites, *("---" if name == "none" else figures), accused))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sites", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="of the first site")
    parser.add_argument("--recordings", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--draws", type=int, default=8, help="of each mistake, for each recording")
    options = parser.parse_args()
    if options.recordings:
        print(table.markdown(on_recordings(options.recordings, options.draws)))
    else:
        print(table.markdown(on_random_sites(range(options.seed, options.seed + options.sites))))


if __name__ == "__main__":
    main()
