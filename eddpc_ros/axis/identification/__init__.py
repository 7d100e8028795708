"""From a recording of one axis to its model and the model's uncertainty.

`identify.identify_axis` is the entry point. Nothing here knows of thrust, tilt or gravity.
"""
