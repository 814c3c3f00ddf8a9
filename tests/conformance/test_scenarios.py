import shlex
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.processes
@pytest.mark.parametrize("path", sorted(HERE.glob("scenarios/*.txt")), ids=lambda path: path.stem)
def test_the_real_product_plays(path, product):
    """The runner starts `demo --empty` itself, on the database that `product` has set aside."""
    command = [sys.executable, str(HERE / "run.py"), str(path), "--command", shlex.join(product.command)]
    played = subprocess.run(command, env=product.env, cwd=product.folder, capture_output=True, text=True)
    scenarios = sum(line.startswith("== ") for line in path.read_text().splitlines())
    assert played.stdout.endswith(f"{scenarios} passed, 0 failed\n"), played.stdout + played.stderr
    assert played.returncode == 0
