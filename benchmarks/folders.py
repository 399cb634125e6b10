"""Folders of 3-megapixel photographs, as whole processes, beside libvips and ImageMagick; and the start-up time."""

import shutil
import sys

import imgrestore

from .harness import COMMAND, Row, ours, photograph, process

_FILES = 24


def _megabytes(folder):
    return sum(path.stat().st_size for path in folder.iterdir()) / 1e6


def _peers(source, out, scale, options):
    vips = (
        f"ls {source} | xargs -P2 -I@ vips resize {source}/@ '{out}/@{'[Q=92]' * bool(options)}' {scale} --kernel cubic"
    )
    mogrify = f"mogrify -path {out} -filter Catrom -resize {100 * scale}% {'-quality 92' * bool(options)} {source}/*"
    return ("vips", "vips resize under xargs -P2", vips, 1.0), ("mogrify", "mogrify", mogrify, 0.33)


def run(folder):
    small = folder / "small.png"
    imgrestore.write(small, photograph(64, 64))
    laps = [
        (
            process(COMMAND, "zoom", small, "-o", folder / "large.png", "--scale", 2, "--overwrite").seconds,
            process(sys.executable, "-c", "import numpy, typer, PIL.Image").seconds,
        )
        for _ in range(15)
    ]
    mine, theirs = map(min, zip(*laps, strict=True))
    yield Row("one small PNG", mine, "importing numpy, typer and Pillow", theirs, 1.6)

    for extension, options in (("jpg", ("--quality", 92)), ("png", ())):
        source = folder / extension
        for index in range(_FILES):
            imgrestore.write(
                source / f"{index:02}.{extension}", photograph(1500, 2000, index), quality=92 if options else None
            )
        for scale in (2, 0.5):
            out = folder / f"{extension}-{scale}"
            mine = ours("zoom", source, "-o", out, "--scale", scale, "--method", "cubic", *options, repeats=2).seconds
            size = _megabytes(out)
            for program, peer, script, target in _peers(source, out, scale, options):
                if not shutil.which(program):
                    print(f"{program} is not installed, and is passed over", file=sys.stderr)
                    continue
                theirs = process("sh", "-c", script).seconds
                note = f"{size:.0f} MB written, and {_megabytes(out):.0f}"
                yield Row(f"{_FILES} {extension.upper()} files, {scale}x cubic", mine, peer, theirs, target, note=note)
