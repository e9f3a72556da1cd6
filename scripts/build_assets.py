"""Write the generated USD files of usd_assets again: ./tactlab.sh python scripts/build_assets.py"""

from tactlab.core.spec import SensorSpec, presets
from tactlab.io.paths import ASSETS, PRESETS
from tactlab.usd.adapters import ADAPTERS, write_adapter
from tactlab.usd.sensor_asset import write_sensor
from tactlab.usd.socket import write_socket
from tactlab_tasks.insert import parts


def main() -> None:
    """Write the USD file of every preset sensor, every adapter and the Insert task's socket."""
    for preset in presets():
        write_sensor(SensorSpec.load(preset), PRESETS / preset / "sensor.usda")
    for adapter in ADAPTERS:
        write_adapter(adapter, ASSETS / "adapters" / f"{adapter}.usda")
    write_socket(parts.SOCKET_FILE, parts.PEG_WIDTH + 2 * parts.CLEARANCE, parts.HOLE_DEPTH, parts.CHAMFER)
    print(f"Wrote the sensors, adapters and objects of {ASSETS}")


if __name__ == "__main__":
    main()
