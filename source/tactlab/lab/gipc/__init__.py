"""Gels, soft objects and cables, simulated by finite elements in the GIPC solver, coupled to PhysX.

GIPC (Huang et al. 2024) is a variant of Incremental Potential Contact, in which bodies never interpenetrate. Users meet
`GipcGelCfg`, `SoftObjectCfg` and `CableCfg`. Start reading at `world.py`, which steps the solver beside PhysX.
"""
