"""Turns objects' shapes and poses, or a depth image, into maps of how far they reach into a gel.

Such a penetration map is the input of every gel model. Poses are in the sensor frame, whose z points out of the gel.
"""
