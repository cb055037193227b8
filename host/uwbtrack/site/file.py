"""The site file (TOML), read and written."""

import json
import os
import warnings
from dataclasses import replace

from uwbtrack.errors import InputWarning
from uwbtrack.output import PathLike
from uwbtrack.site import Anchor, Site
from uwbtrack.site.checks import check_site, doubts
from uwbtrack.site.radio import PROFILES, Pulse, Radio
from uwbtrack.text.lines import excerpt
from uwbtrack.text.toml_file import Section, load_toml, suggest

_DEFAULTS = Site(())
_TABLES = ("tag", "radio", "tracker", "anchor")
_TAG_KEYS = ("height", "accel", "vertical_accel", "start_area")
_RADIO_KEYS = ("profile", "range_offset", "offset_sigma", "range_sigma", "dynamic_range", "pulse")
_TRACKER_KEYS = ("particles",)
_ANCHOR_KEYS = ("id", "position", "range_offset", "measured")


def load_site(path: PathLike) -> Site:
    """Read and check a site file. Raises InputError for a mistake, and warns of a likely one."""
    name = os.fspath(path)
    root = Section(name, load_toml(path, _TAG_KEYS + _RADIO_KEYS + _TRACKER_KEYS + _ANCHOR_KEYS), _TABLES)
    tag = Section(f"{name}, [tag]", root.get("tag", {}), _TAG_KEYS)
    tracker = Section(f"{name}, [tracker]", root.get("tracker", {}), _TRACKER_KEYS)
    radio = Section(f"{name}, [radio]", root.get("radio", {}), _RADIO_KEYS)

    height = tag.number("height", _DEFAULTS.height)
    offset = radio.number("range_offset", 0.0)
    anchors = tuple(
        _anchor(Section(f"{name}, anchor {number}", table, _ANCHOR_KEYS), height, offset)
        for number, table in enumerate(root.tables("anchor"), 1)
    )
    accel = tag.number("accel", _DEFAULTS.accel)
    vertical = tag.optional_number("vertical_accel")
    site = Site(anchors, height, accel, _radio(radio), _start_area(tag), tracker.get("particles"), vertical)
    check_site(site, name)
    for doubt in doubts(site, height_given=tag.get("height") is not None):
        warnings.warn(f"{name}: {doubt}", InputWarning, stacklevel=2)
    return site


def site_toml(site: Site) -> str:
    """The text of a site file that loads as `site`."""
    lines = ["[tag]", f"height = {float(site.height)}", f"accel = {float(site.accel)}"]
    if site.vertical_accel is not None:
        lines.append(f"vertical_accel = {float(site.vertical_accel)}")
    if site.start_area:
        lines.append(f"start_area = {_list(site.start_area)}")

    radio, offsets = site.radio, {anchor.range_offset for anchor in site.anchors}
    profile = PROFILES.get(radio.name, _DEFAULTS.radio)
    common_offset = offsets.pop() if len(offsets) == 1 else 0.0
    lines += ["", "[radio]", f'profile = "{profile.name}"', f"range_offset = {float(common_offset)}"]
    for key in ("offset_sigma", "range_sigma", "dynamic_range"):
        if getattr(radio, key) not in (None, getattr(profile, key)):
            lines.append(f"{key} = {float(getattr(radio, key))}")
    if (pulse := radio.pulse) != profile.pulse:
        axis = f"start = {float(pulse.start)}, step = {float(pulse.step)}"
        lines.append(f"pulse = {{ {axis}, samples = {_list(pulse.samples)} }}")

    if site.particles is not None:
        lines += ["", "[tracker]", f"particles = {site.particles}"]
    for anchor in site.anchors:
        lines += ["", "[[anchor]]", f"id = {json.dumps(anchor.id, ensure_ascii=False)}"]
        lines.append(f"position = {_list((anchor.x, anchor.y, anchor.z))}")
        if anchor.range_offset != common_offset:
            lines.append(f"range_offset = {float(anchor.range_offset)}")
        if anchor.measured:
            lines.append("measured = true")
    return "\n".join(lines) + "\n"


def _list(values: tuple[float, ...]) -> str:
    return str([float(value) for value in values])


def _anchor(section: Section, height: float, range_offset: float) -> Anchor:
    anchor_id = section.get("id")
    if type(anchor_id) is int and 0 <= anchor_id <= 9:  # larger ones read differently in hex
        anchor_id = str(anchor_id)
    if anchor_id is None:
        raise section.error("id is missing")
    if not isinstance(anchor_id, str):
        raise section.error('id must be text in quotes, such as "A1" or, for a board, "0x0010"')
    section.place += f" ({anchor_id[:40]})"
    position = section.numbers("position")
    if len(position) not in (2, 3):
        hint = "; write decimals with a point" if len(position) > 3 else ""
        raise section.error(f"position must be [x, y] or [x, y, z], not {len(position)} numbers{hint}")
    x, y, z = (*position, height)[:3]
    offset = section.number("range_offset", range_offset)
    return Anchor(anchor_id.strip(), x, y, z, offset, section.flag("measured"))


def _start_area(tag: Section) -> tuple[float, float, float, float] | None:
    if tag.get("start_area") is None:
        return None
    if len(area := tag.numbers("start_area")) != 4:
        raise tag.error("start_area must be [x_min, y_min, x_max, y_max]")
    return area[0], area[1], area[2], area[3]


def _radio(section: Section) -> Radio:
    name = str(section.get("profile", _DEFAULTS.radio.name)).strip().lower()
    if name not in PROFILES:
        raise section.error(f"unknown profile {excerpt(name)}; {suggest(name, PROFILES)}")
    profile = PROFILES[name]
    pulse = profile.pulse
    if section.get("pulse") is not None:
        keys = Section(f"{section.place} pulse", section.get("pulse"), ("start", "step", "samples"))
        pulse = Pulse(keys.number("start"), keys.number("step"), tuple(keys.numbers("samples")))
    return replace(
        profile,
        pulse=pulse,
        range_sigma=section.number("range_sigma", profile.range_sigma),
        dynamic_range=section.number("dynamic_range", profile.dynamic_range),
        offset_sigma=section.optional_number("offset_sigma", profile.offset_sigma),
    )
