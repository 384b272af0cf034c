"""Where the tests find the project's own files, and the public data."""

import os
from pathlib import Path

ROOT = Path(__file__).parents[1]
FARMER = ROOT / "examples" / "farmer_smps"
SHARED = Path(os.environ.get("VBDECOMP_DATA") or ROOT.parent / "shared")
