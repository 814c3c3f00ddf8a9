import io

import pytest
from django.core.management import call_command

from tests.support.extracts import run_import


@pytest.fixture
def load(market, tmp_path):
    """Imports this content, expects that exit status, and audits what is left."""

    def load(content, status=0):
        ran = run_import(tmp_path, content)
        assert ran.status == status, ran
        call_command("audit", stdout=io.StringIO())
        return ran

    return load
