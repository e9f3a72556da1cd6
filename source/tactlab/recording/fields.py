"""The names of the sensors' outputs that a recording can hold."""

USUAL_FIELDS = ("rgb", "marker_rest", "marker_motion", "force", "torque")
FIELDS = (*USUAL_FIELDS, "height", "pressure", "shear_stress", "slip")
