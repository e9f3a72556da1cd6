"""The gel as a deformable body of Isaac Lab: PhysX FEM on CUDA, and Newton on the CPU."""
