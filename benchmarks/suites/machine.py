"""The speed and the noise of the machine, against which `pdd-ref compare` judges the other times."""

from .common import calibrate, clock

version, timer = "1", clock
number, rounds, warmup_time, repeat = 1, 1, 0, 12


def time_calibration():
    calibrate()
