"""The first level: each subject's own job in a test, such as its shuffles."""
