"""The Open task: pull a drawer or a door open, without being told how it moves."""
