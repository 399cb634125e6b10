"""The manual's examples run, and its links lead somewhere."""

import re
import shutil

from scenes import ROOT, gain, load

from imgrestore import read_frames
from imgrestore.cli.app import COMMANDS


def run_the_commands_in(page, cli):
    shutil.copytree(ROOT / "sample_images", "sample_images")
    lines = re.findall(r"^\$ imgrestore ([^#\n]*)", (ROOT / page).read_text("utf-8"), re.MULTILINE)
    for line in lines:
        cli(line)
    return lines


def test_the_readme_has_a_working_example_of_every_command(cli):
    assert {line.split()[0] for line in run_the_commands_in("README.md", cli)} == set(COMMANDS)
    assert gain(load("sample_images/astronaut.png"), load("sample_images/burst/frame_00.png"), load("sharp.png")) > 2.5


def test_the_gallery_s_commands_do_what_it_shows(cli):
    run_the_commands_in("docs/gallery.md", cli)
    for truth, before, after in (
        ("coffee", "poor.jpg", "deblocked.png"),
        ("astronaut", "noisy.png", "clean.png"),
        ("camera", "shaken.png", "steady.png"),
        ("astronaut", "half.png", "doubled.png"),
        ("camera", "clip.mp4", "clip-2x.mp4"),
    ):
        pictures = load(f"sample_images/{truth}.png"), read_frames(before)[0], read_frames(after)[0]
        # A video's frames are in colour, even if they were made from grey ones.
        assert gain(*(each[..., 1] if each.ndim == 3 else each for each in pictures)) > 1, after


def test_the_python_example(cli, capsys):
    shutil.copytree(ROOT / "sample_images", "sample_images")
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.DOTALL)[1], {})
    assert float(capsys.readouterr().out.split()[-1]) > 3
    assert load("turned.png").shape == (160, 160)


def test_links():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], f"{page.name}: {anchor}"
