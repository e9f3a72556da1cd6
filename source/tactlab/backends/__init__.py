"""What runs the hot loops: the choice of device, Numba's vectors on the CPU, and Warp's start-up for CUDA."""
