"""A script that converts a URDF to USD in a process of its own. `urdf.py` runs it.

Its arguments are the URDF, the file to write, and the folders of pip's USD and of the converter.
"""

import sys
from pathlib import Path


def main() -> None:
    """Convert the URDF that the command line names."""
    urdf, file, *folders = sys.argv[1:]
    # Pip's pxr is a namespace package, so any other on the path would win even from behind it.
    sys.path[:] = [*folders, *(folder for folder in sys.path if not Path(folder, "pxr").is_dir())]
    import urdf_usd_converter
    from pxr import Tf

    try:
        converted = urdf_usd_converter.Converter(layer_structure=False, scene=False).convert(
            urdf, str(Path(file).parent)
        )
    except (ValueError, RuntimeError, Tf.ErrorException) as error:
        print("", " ".join(str(error).split()), sep="\n", file=sys.stderr)
        sys.exit(1)
    Path(converted.path).rename(file)


if __name__ == "__main__":
    main()
