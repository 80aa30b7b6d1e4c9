import os

# Every test, and every process that a test starts, runs kernels that check their bounds.
os.environ.setdefault("RELST_CHECK_BOUNDS", "1")
