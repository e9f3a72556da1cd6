"""The soft gel: a deformable body of Isaac Lab, simulated by PhysX on CUDA and by Newton on the CPU."""
