"""The dimensions of the Insert task's peg and socket [m]. After a change, run scripts/build_assets.py."""

from tactlab.io.paths import ASSETS

PEG_WIDTH = 0.012
PEG_LENGTH = 0.044
CLEARANCE = 0.00025
"""The gap between the peg and the hole's wall, on each side."""
HOLE_DEPTH = 0.015
CHAMFER = 0.004
SOCKET_FILE = ASSETS / "objects" / "socket.usda"
