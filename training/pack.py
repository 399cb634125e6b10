"""Put training pictures into one small file, to carry to another machine. It is a ZIP file of AVIF pictures."""

import argparse
import io
from pathlib import Path
from zipfile import ZipFile

from PIL import Image

from imgrestore.core.parallel import run_all


def pictures_in(sources):
    """The name and the bytes of each picture in some folders and packs, by name."""
    found = {}
    for source in sources:
        if source.is_dir():
            paths = (path for path in source.iterdir() if path.suffix.lower() in (".jpg", ".jpeg", ".png"))
            found |= {f"{source.resolve().name}/{path.stem}": path.read_bytes() for path in paths}
        elif source.suffix == ".zip" and source.is_file():
            with ZipFile(source) as pack:
                found |= {name.removesuffix(".avif"): pack.read(name) for name in pack.namelist()}
        else:
            raise SystemExit(f"{source} is neither a folder of pictures nor a pack")
    return dict(sorted(found.items()))


def decoded(data):
    return Image.open(io.BytesIO(data)).convert("RGB")


def write_pack(sources, path, megabytes):
    """At the highest quality that fits, which is returned."""
    pictures = pictures_in(sources)
    for quality in range(90, 0, -4):

        def encoded(data, quality=quality):
            decoded(data).save(stream := io.BytesIO(), "AVIF", quality=quality, subsampling="4:4:4", speed=8)
            return stream.getvalue()

        with ZipFile(path, "w") as pack:
            for name, data in zip(pictures, run_all(encoded, pictures.values()), strict=True):
                pack.writestr(f"{name}.avif", data)
        if path.stat().st_size <= megabytes * 1e6:
            return quality
    raise SystemExit(f"the pictures do not fit into {megabytes} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m training.pack", description=__doc__)
    parser.add_argument("pictures", type=Path, nargs="+", help="folders of sharp, clean pictures")
    parser.add_argument("--output", "-o", type=Path, required=True, help="the pack, whose name ends in .zip")
    parser.add_argument("--megabytes", type=float, default=42, help="its greatest size (default %(default)s)")
    options = parser.parse_args()
    options.output.parent.mkdir(parents=True, exist_ok=True)
    print("AVIF quality", write_pack(options.pictures, options.output, options.megabytes))
