import os

# Workers run side by side, and spinning BLAS threads would starve each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# The env checkers try every render mode, and should open no windows.
os.environ.setdefault("SDL_VIDEODRIVER", "dummy")
