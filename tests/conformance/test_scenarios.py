import shlex
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
FILES = sorted(HERE.glob("scenarios/*.txt"))


@pytest.mark.processes
@pytest.mark.parametrize("paths", [FILES[::2], FILES[1::2]], ids=lambda paths: "+".join(each.stem for each in paths))
def test_the_real_product_plays(paths, product):
    """The runner starts `demo --empty` itself, on the database that `product` has set aside."""
    command = [sys.executable, str(HERE / "run.py"), *map(str, paths), "--command", shlex.join(product.command)]
    played = subprocess.run(command, env=product.env, cwd=product.folder, capture_output=True, text=True)
    scenarios = sum(line.startswith("== ") for path in paths for line in path.read_text().splitlines())
    assert played.stdout.endswith(f"{scenarios} passed, 0 failed\n"), played.stdout + played.stderr
    assert played.returncode == 0
