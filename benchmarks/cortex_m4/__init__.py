"""Run C on an emulated Cortex-M4F, and count its instructions exactly."""
