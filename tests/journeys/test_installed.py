"""The product as a user installs it, far from the checkout, on premises from an extract."""

import subprocess
import sys
import sysconfig
import venv
from datetime import datetime
from pathlib import Path

import pytest
from playwright.sync_api import expect

from registration.rules.calendar import CENTRAL
from tests.support import browser, main_job
from tests.support.market import PASSWORD
from tests.support.product import ROOT

EXTRACT = (
    '"10999010000000042","42 MESA DR","","WACO","TX","76701","","{tdsp}","03","De-Energized","Residential","ERCOT",'
    '"WAC1","WACO ONE","Y","","Residential","Y","AMSR","N","",""\n'
)


def run(*command, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def repository(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("This is not a git checkout.")
    return f"git+{ROOT.as_uri()}"


def install(source, tmp_path):
    home = tmp_path / source.__name__
    venv.create(home)
    # Borrows the suite's packages, so that no network is needed. pip still checks that they meet the metadata.
    (next(home.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip = [home / "bin/python", "-m", "pip", "--disable-pip-version-check"]
    run(*pip, "install", "--no-index", "--no-build-isolation", "--no-compile", source(tmp_path), cwd=tmp_path)
    return home


@pytest.mark.processes
@pytest.mark.once
def test_an_install_from_git_has_its_command_templates_and_styles(product, tmp_path):
    home = install(repository, tmp_path)
    product.command = [str(home / "bin/switchyard")]
    code = (
        "from django.contrib.staticfiles.finders import find; from django.template.loader import get_template; "
        "print(find('portal.css'), get_template('base.html').origin.name)"
    )
    assert [Path(each).is_relative_to(home) for each in product.python(code).split()] == [True, True]


@pytest.mark.processes
@pytest.mark.once
def test_the_installed_demo_is_styled_and_does_the_main_job(product, chromium, tmp_path):
    home = install(wheel, tmp_path)
    product.command = [str(home / "bin/switchyard")]
    product.env["SWITCHYARD_DEMO_PASSWORD"] = PASSWORD
    url = product.serve("demo")
    found = product.python(
        "from registration import models as m; print(m.__file__, m.User.objects.get(username='wires').participant_id)"
    )
    installed_at, tdsp = found.split()
    assert Path(installed_at).is_relative_to(home)
    (tmp_path / "extract.csv").write_text(EXTRACT.format(tdsp=tdsp))
    product.run("import_esi_ids", "extract.csv")

    with chromium.new_context(base_url=url, viewport=browser.WIDE) as context:
        page, missing = context.new_page(), []
        page.on("response", lambda response: response.status < 400 or missing.append(response.url))
        browser.log_in(page, "retailer", PASSWORD)
        expect(page.locator(".side")).to_have_css("background-color", "rgb(20, 33, 58)")
        expect(page.locator(".card").first).to_have_css("display", "flex")
        reference = main_job.file_move_in(page, "42 Mesa Drive", "42 MESA DR", datetime.now(CENTRAL).date())
        browser.log_in(page, "wires", PASSWORD)
        lacking = {"Load_profile": "RESLOWR_NCENT_IDR_WS_NOTOU", "Loss_code": "A", "Meters": "M42"}
        main_job.from_the_worklist(page, reference, "Answer", "Send the answer", **lacking)
        main_job.from_the_worklist(page, reference, "Initial read", "Send the read")
        browser.log_in(page, "operator", PASSWORD)
        main_job.follow_in_the_admin(page, reference)
        page.goto("/api/docs/")
        expect(page.locator("body")).to_contain_text("/api/v1/board/")
    assert not missing
    product.run("audit")
