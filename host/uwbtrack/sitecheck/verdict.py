"""Weighs the fitted causes, and says which to believe and what the log leaves open."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uwbtrack.sitecheck import wording
from uwbtrack.sitecheck.causes import Cause, Explanation, Search
from uwbtrack.sitecheck.findings import Finding, Result
from uwbtrack.sitecheck.fit import OFFSET, SCALE, Fit
from uwbtrack.sitecheck.limits import limits

DOUBT = 0.03  # a mistake is named when the chance that there is none falls below this

_RIVAL = 0.05  # a cause at least this likely, against the best, is listed with it
_LISTED = 4
_SLIGHT, _SLIGHT_DOUBT = 0.7, 1e-4  # m: steady echoes can mimic a smaller shift, so it needs more proof
_SUSPECT = 0.5
_HINT = 1 / 3  # the chance of a wrong offset, scale or height from which the site does not pass as sound
_MENDED = 0.16  # m of scatter that may remain once a mistake is mended, plus 4 mm a metre
_MENDED_SCALE = 0.2
_ROUGH = 0.35  # m of scatter, beyond which nothing fits
_SHORT, _MOSTLY_SHORT = 0.3, 0.15  # m, and the share of the rounds with ranges that much too short
_CONFIRMED = 0.5  # share of the rounds in which most ranges agree


class _Reading(NamedTuple):
    """What one explanation would have the user told."""

    chance: float
    fit: Fit
    site: Finding | None
    radio: list[Finding]

    @property
    def findings(self) -> list[Finding]:
        return [self.site, *self.radio] if self.site else self.radio

    @property
    def blames_an_anchor(self) -> bool:
        return self.site is not None and self.site.name != "tag-height"


def judge(search: Search, doubt: float = DOUBT) -> Result:
    """The result of a finished search."""
    result, readings = Result(), _readings(search)
    suspect = next((each.site for each in readings if each.blames_an_anchor), None)
    blame = sum(each.chance for each in readings if each.blames_an_anchor)
    if not _is_proved(readings, blame, doubt):
        if suspect and blame > _SUSPECT:
            result.doubts.append(_hint(suspect))
        readings = [each for each in readings if not each.blames_an_anchor]
    best = readings[0]
    agreeing = _agreeing(search, best.fit)
    # Anchors that are all free to move can follow steady echoes, so that fit must be the closer.
    leeway = 0.6 if search.explanations[0].cause is Cause.SEVERAL else 1.0
    if _is_rough(search, best.fit, leeway) and _short(search, search.as_stated()) < _MOSTLY_SHORT / 3:
        result.doubts.append(
            f"Nothing fits the ranges to better than {best.fit.noise:.1f} m, but none is too short. "
            "Either most links are blocked, or the site is wrong. Walk in sight of all anchors to tell."
        )
        return result
    if sign := _misfit(search, best, agreeing):
        result.findings.append(wording.mismatch(sign))
        return result
    # The model is only roughly true, so the more a cause gains, the less exact is its lead over the next.
    gain = max(search.sound.cost - search.explanations[0].cost, 0.0) * best.blames_an_anchor
    rivals = [each for each in readings if each.chance >= _RIVAL * math.exp(-min(gain / 5, 10)) * best.chance]
    if _faultless(rivals) < _SUSPECT * doubt / DOUBT:
        result.findings += _listed(rivals, sure=len(search.heard) > 3)
    elif _faultless(rivals) < 1 - _HINT and not result.doubts:
        result.doubts.append(_hint(next(each.findings[0] for each in rivals if each.findings)))
    if agreeing < _CONFIRMED:
        result.doubts.append(
            f"Most ranges agree on a position in only {100 * agreeing:.0f} % of the walk, which is too "
            "little to confirm the site. Either most links are blocked, or the site is wrong."
        )
    elif not result.findings and not result.doubts:
        result.checked.append(_fits(search, best.fit))
    if not best.blames_an_anchor:
        result.unchecked += limits(search)
    return result


def _hint(finding: Finding) -> str:
    return f"The log hints, but does not prove, that {finding.symptom}."


def _is_proved(readings: list[_Reading], blame: float, doubt: float) -> bool:
    """Whether to blame an anchor. Less proof will do if whatever else fits is a fault too."""
    best = readings[0]
    shift = np.linalg.norm(best.fit.anchors - best.fit.model.anchors, axis=1).max()
    if best.site and best.site.name == "anchor-position" and shift < _SLIGHT:
        return blame > 1 - _SLIGHT_DOUBT
    return blame > 1 - doubt * (4 if _faultless(readings) < doubt / 10 else 1)


def _faultless(readings: list[_Reading]) -> float:
    """The chance, among `readings`, that nothing is wrong."""
    return sum(each.chance for each in readings if not each.findings) / sum(each.chance for each in readings)


def _readings(search: Search) -> list[_Reading]:
    explanations, typical = search.explanations, search.typical
    odds = [math.exp(explanations[0].cost - each.cost) for each in explanations]

    def read(each: Explanation, chance: float) -> _Reading:
        radio = list(wording.of_the_radio(search.site, each.fit, typical))
        if each.cause is not Cause.OWN_OFFSET:
            radio += wording.of_the_links(search.site, each.fit)
        return _Reading(chance, each.fit, wording.of_the_site(search.site, each), radio)

    return [read(each, odd / sum(odds)) for each, odd in zip(explanations, odds, strict=True)]


def _listed(rivals: list[_Reading], sure: bool) -> list[Finding]:
    """The best one's findings, then the others' causes. What all of them hold is certain."""
    sure &= _faultless(rivals) < DOUBT
    rivals = [each for each in rivals if each.findings]
    if (first := rivals[0].findings[0]).name == "site-mismatch":
        close = [each.site for each in rivals[1:_LISTED] if each.site]
        return [replace(each, certain=not close) for each in (first, *close)]
    kinds = [{(each.name, each.anchors) for each in rival.findings} for rival in rivals]
    listed = {(each.name, each.anchors): each for each in rivals[0].findings}
    for cause, *_ in (rival.findings for rival in rivals[1:]):
        # Uneven offsets and a mismatch fit whenever a single cause does.
        if cause.name != "site-mismatch" and not (cause.name == "range-offset" and len(cause.anchors) > 1):
            listed.setdefault((cause.name, cause.anchors), cause)
    alone = len(listed) == len(rivals[0].findings)
    return [
        replace(finding, certain=sure and (alone or all(kind in each for each in kinds)))
        for kind, finding in list(listed.items())[: _LISTED + len(rivals[0].radio)]
    ]


def _agreeing(search: Search, fit: Fit) -> float:
    """The share of the walk in which more than half of the ranges, and at least three, are clear."""
    enough = (fit.clear > 0.5).sum(axis=1) >= np.maximum(fit.heard.sum(axis=1) // 2 + 1, 3)
    return float(np.average(enough, weights=search.weights))


def _is_rough(search: Search, fit: Fit, leeway: float = 1.0) -> bool:
    return fit.noise > max(leeway * (_MENDED + search.typical / 250), 1.5 * search.site.radio.range_sigma)


def _short(search: Search, fit: Fit) -> float:
    """The share of the walk in which the ranges are too short for any position."""
    return float(np.average(fit.impossible(_SHORT + 2 * fit.noise), weights=search.weights))


def _misfit(search: Search, best: _Reading, agreeing: float) -> str:
    """What shows that even the best fit is none."""
    fit = best.fit
    short = _short(search, fit)
    if fit.noise > _ROUGH:
        return f"the ranges miss the best walk by {fit.noise:.1f} m"
    if short > _MOSTLY_SHORT:
        return f"in {100 * short:.0f} % of the walk the ranges are too short for any position"
    if best.site and best.blames_an_anchor:
        uneven = any(each.anchors for each in best.radio) or abs(fit.corrections[SCALE]) > _MENDED_SCALE
        if best.site.name != "site-mismatch" and (uneven or _is_rough(search, fit) or agreeing < _CONFIRMED):
            return f"it fits better, but still poorly, if {best.site.symptom}"
    return ""


def _fits(search: Search, fit: Fit) -> str:
    offset = fit.corrections[OFFSET] + fit.corrections[SCALE] * search.typical
    clear = 100 * fit.clear.sum() / fit.heard.sum()
    return (
        f"The ranges fit the site: {clear:.0f} % of them to about {fit.noise:.2f} m, with a common offset of "
        f"{offset:+z.2f} m. No swap of ids, misplaced anchor or other height of the tag fits clearly better."
    )
