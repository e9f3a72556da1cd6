"""A script: meshes surface.npz into solid.npz, in the working directory. Its text is part of the cache's key."""

import numpy as np


def main() -> None:
    import wildmeshing

    surface = np.load("surface.npz")
    vertices = surface["vertices"]
    # The mesher has absolute tolerances, so it gets a body of unit size.
    low, size = vertices.min(axis=0), np.ptp(vertices, axis=0).max()
    edge, envelope = surface["shares"].tolist()
    mesher = wildmeshing.Tetrahedralizer(epsilon=envelope, edge_length_r=edge, max_threads=1, coarsen=False)
    mesher.set_mesh((vertices - low) / size, surface["faces"].astype(np.int32))
    mesher.tetrahedralize()
    points, tets = mesher.get_tet_mesh()[:2]
    np.savez("solid.npz", vertices=points * size + low, tets=tets)


if __name__ == "__main__":
    main()
