"""Write the generated USD files of usd_assets again: ./tactlab.sh python scripts/build_assets.py"""

from tactlab.paths import PRESETS
from tactlab.spec import SensorSpec, presets
from tactlab.usd.sensor import write_sensor


def main() -> None:
    for preset in presets():
        file = PRESETS / preset / "sensor.usda"
        write_sensor(SensorSpec.load(preset), file)
        print(file)


if __name__ == "__main__":
    main()
