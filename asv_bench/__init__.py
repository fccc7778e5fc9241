"""phon against itself over time, a module for each layer. Run with `make asv`."""

import sys
from pathlib import Path

# asv imports this package alone, and the samples and checks are in `benchmarks` beside it.
sys.path.append(str(Path(__file__).resolve().parents[1]))
