"""The manual's examples run, and its links lead somewhere."""

import re
import shutil

from scenes import ROOT, gain, load

from imgrestore.cli.app import COMMANDS


def test_the_readme_has_a_working_example_of_every_command(cli):
    shutil.copytree(ROOT / "sample_images", "sample_images")
    lines = re.findall(r"^\$ imgrestore (.*)", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    assert {line.split()[0] for line in lines} == set(COMMANDS)
    for line in lines:
        cli(line)
    assert gain(load("sample_images/astronaut.png"), load("sample_images/burst/frame_00.png"), load("sharp.png")) > 2.5


def test_the_python_example(cli, capsys):
    shutil.copytree(ROOT / "sample_images", "sample_images")
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.DOTALL)[1], {})
    assert float(capsys.readouterr().out.split()[-1]) > 3
    assert load("turned.png").shape == (160, 160)


def test_links():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], f"{page.name}: {anchor}"
