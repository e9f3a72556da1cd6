"""From a camera frame back to touch: the steps of `TactileReader`."""
