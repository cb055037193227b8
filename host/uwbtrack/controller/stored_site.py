"""Carrying a controller's site.bin over to this version of the core."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from uwbcore.fingerprint import config_hash, core_hash
from uwbcore.link_site import SITE_FILE, NodeSite, read_site_file
from uwbcore.tracker import memory as at
from uwbtrack import console
from uwbtrack.boards.alone import warn_if_unfit
from uwbtrack.controller.engine import node_site
from uwbtrack.errors import InputError
from uwbtrack.site import Anchor, Site
from uwbtrack.site.radio import PROFILES, Pulse

# The config of version 0.1.0, which stored no hash of its layout: where its words stand.
_PARTICLES, _ACCEL, _CHIP, _RANGE_VAR, _DYNAMIC_RANGE = 1, 2, 3, 4, 5
_PULSE_EDGE, _PULSE_WIDTH, _TIMING_VAR, _PULSE_PEAK = 6, 7, 8, 40
_START_AREA, _PULSE, _ANCHORS, _ANCHOR_WORDS = 41, 45, 302, 4
_PULSE_STEP = 0.016384  # m
_ANYWHERE = 1 << 20

_LINES = {"link": "--link {link}", "radio": "--radio {radio} --radio-port {radio_port}"}  # by their settings


def stamped(site: NodeSite) -> NodeSite:
    """`site`, marked with the core and the layout of the config that it is made for."""
    marks = {"core": core_hash(), "config": config_hash()}
    return NodeSite(site.config, site.origin, site.anchors, site.settings | marks)


def to_store(given: NodeSite | None, content: bytes, place: str) -> NodeSite | None:
    """The site that follows a site.bin with this content: the `given` one, or else its own, carried over."""
    if given is None:
        return carried_over(content, place)
    with suppress(ValueError):  # there is none, or it is damaged
        before = read_site_file(content).settings
        lost = [name for name in _LINES if name in before and name not in given.settings]
        if lost:
            options = " ".join(_LINES[name].format_map(defaultdict(str, before)) for name in lost)
            console.warn(
                f"{SITE_FILE} {place} had {options}, which the new site lacks; give that again to keep it"
            )
    return stamped(given)


def carried_over(content: bytes, place: str) -> NodeSite | None:
    """The site in a site.bin, made fit for this core. None if there is none, or if it is damaged.

    Raises:
        InputError: If it is a site that this version cannot read.
    """
    if not content:
        return None
    try:
        site = read_site_file(content)
    except ValueError:
        console.warn(
            f"{SITE_FILE} {place} is damaged, so the controller has no site; give --site to store one"
        )
        return None
    if site.settings.get("core") == core_hash():
        return site
    if site.settings.get("config") != config_hash():
        if "config" in site.settings or len(site.config) != _ANCHORS + _ANCHOR_WORDS * len(site.anchors):
            raise InputError(
                f"{SITE_FILE} {place} was stored by a version of uwbtrack whose sites this one cannot read; "
                "give --site, with --link and the radio's options if you use them"
            )
        site = _from_first_release(site)
    console.say(f"the stored site of {len(site.anchors)} anchors is carried over, with its settings")
    warn_if_unfit(site)
    return stamped(site)


def _from_first_release(old: NodeSite) -> NodeSite:
    """What the user's site file gave is kept, and the tracker's own priors are today's."""
    words, (x0, y0) = old.config, old.origin
    anchors = []
    for j, name in enumerate(old.anchors):
        x, y, z, offset = (word / 1000 for word in words[_ANCHORS + _ANCHOR_WORDS * j :][:_ANCHOR_WORDS])
        anchors.append(Anchor(name, x + x0, y + y0, z, offset))  # the tag's height counts as zero
    area = words[_START_AREA:_PULSE]
    x_min, y_min, x_max, y_max = (
        word / 1000 + start for word, start in zip(area, old.origin * 2, strict=True)
    )
    samples = words[_PULSE:_ANCHORS]
    first = words[_PULSE_PEAK] / 1000 - len(samples) // 2 * _PULSE_STEP
    radio = replace(
        PROFILES["dw1000" if words[_CHIP] else "rrc500"],
        pulse=Pulse(first, _PULSE_STEP, tuple(word / 4096 for word in samples)),
        range_sigma=math.sqrt(words[_RANGE_VAR]) / 1000,
        dynamic_range=10 * math.log10(words[_DYNAMIC_RANGE] / 4),
    )
    start_area = None if area[0] == -_ANYWHERE else (x_min, y_min, x_max, y_max)
    site = Site(tuple(anchors), 0.0, words[_ACCEL] / 1000, radio, start_area, words[_PARTICLES])
    new = node_site(site, **old.settings)
    # These were worked out from the pulse before it was resampled.
    for now, then in (
        (at.PULSE_EDGE, _PULSE_EDGE),
        (at.PULSE_WIDTH, _PULSE_WIDTH),
        (at.TIMING_VAR, _TIMING_VAR),
    ):
        new.config[now - at.CONFIG] = words[then]
    return new
