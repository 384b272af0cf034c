"""Run code in a fresh interpreter."""

import os
import subprocess
import sys

from tests.paths import ROOT


def python(code, folder=ROOT, **environment):
    command = [sys.executable, "-c", code]
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
