# What `cingulum calibrate` adds to a study.
calibration: {}
