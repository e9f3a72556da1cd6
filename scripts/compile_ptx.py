"""Compile every Warp kernel for CUDA. It needs no GPU and no driver."""

import importlib
import tempfile
from pathlib import Path

import warp as wp

import tactlab
from tactlab.backends.warp_runtime import start_warp


def main() -> None:
    """Compile each module of the package that has Warp kernels to PTX, and print how many it has."""
    start_warp()
    package = Path(tactlab.__file__).parent
    for file in sorted(package.rglob("*.py")):
        if "@wp.kernel" in file.read_text():
            module = importlib.import_module(".".join(file.relative_to(package.parent).with_suffix("").parts))
            with tempfile.TemporaryDirectory() as folder:
                wp.compile_aot_module(module, arch=86, module_dir=folder, use_ptx=True)
                (ptx,) = Path(folder).rglob("*.ptx")
                print(f"{module.__name__}: {ptx.read_text().count('.entry')} kernels")


if __name__ == "__main__":
    main()
