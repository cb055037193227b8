"""Keyless entry, after the paper's real experiment: anchors on a car, and a slow walk round it."""

from uwbtrack.sim.model import Blockage, Dense, DirectPath, Receiver, Scenario, Walk
from uwbtrack.sim.random_site import hall
from uwbtrack.site import Anchor, Site
from uwbtrack.site.radio import PROFILES

LAP = 62.0  # s

# The car points along x. Its metal body hides each anchor from one side, and mirrors the direct path
# with up to 0.2 m of delay, since the antennas stand 0.1 m off it.
BODY = hall(-2.5, -0.95, 2.5, 0.95, loss=1.0)
_ANCHORS = (
    Anchor("A1", 2.57, 1.02),  # front left corner: 270 degrees
    Anchor("A2", -2.57, -1.02),  # rear right corner: 270 degrees
    Anchor("A3", -0.4, 1.05),  # left door: 180 degrees
    Anchor("A4", 0.4, -1.05),  # right door: 180 degrees
)
_WAYPOINTS = (
    (1.0, 2.4),
    (-2.4, 2.2),
    (-3.8, 1.2),
    (-3.9, -1.1),
    (-2.6, -2.3),
    (0.2, -2.0),
    (2.7, -2.4),
    (3.9, -1.0),
    (3.8, 1.2),
    (2.7, 2.2),
)

CAR = Scenario(
    # The two anchors in sight at the start leave a mirror image, which their antenna patterns rule out.
    Site(_ANCHORS, radio=PROFILES["rrc500"], start_area=(-2.5, 1.05, 2.5, 6.0)),
    (Walk(_WAYPOINTS, speed=0.35, turn_time=0.8),),
    duration=LAP,
    direct=DirectPath(snr=30.0, path_loss=2.0),
    dense=Dense(bias_swing=0.5),  # the paper's dense multipath, which also reaches the hidden anchors
    walls=(*BODY, *hall(-9.0, -5.5, 11.0, 8.0, loss=6.0)),
    # A plate in front of the tag hides the body's reflections too.
    blockages=(Blockage(25.0, 27.2, every=LAP, shadow=0.5), Blockage(50.0, 52.0, every=LAP, shadow=0.5)),
    receiver=Receiver(interval=0.17),
)
