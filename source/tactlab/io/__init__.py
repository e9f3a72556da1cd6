"""Readers and writers of the files that users bring and keep: arrays, images, tables, meshes and YAML."""
