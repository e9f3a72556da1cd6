"""The sensor in Isaac Lab."""
