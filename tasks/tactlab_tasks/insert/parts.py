"""The dimensions of the peg and its socket [m]. After a change, run scripts/build_assets.py."""

from tactlab.io.paths import ASSETS

PEG_WIDTH = 0.012
PEG_LENGTH = 0.044
CLEARANCE = 0.00025
"""On each side of the peg."""
HOLE_DEPTH = 0.015
CHAMFER = 0.004
SOCKET_FILE = ASSETS / "objects" / "socket.usda"
