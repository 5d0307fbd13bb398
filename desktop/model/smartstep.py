"""SmartStep's samples (Hegde and Sazonov, 2014), live or from its log."""

RATE_HZ = 25.0  # the time stamp counts samples
GYR_DEG_S_PER_COUNT = 0.07  # an L3GD20 at the 2000 deg/s that a foot needs
FULL_SCALE = 4095
# To make room for the gyroscope, only the top byte of each pressure is sent.
FULL_SCALE_WITH_GYRO = 255
