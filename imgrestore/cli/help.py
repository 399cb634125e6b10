"""`--help`: the common options first, the others by subject, and examples at the end."""

from typing import Any

from typer.core import TyperCommand

_COMMON = "Common options"
_SECTIONS = {
    "Input": "recursive range roi each bracket volume voxel fields max-pixels",
    "Camera": "sensor transfer bayer dark flat mask",
    "Motion": "motion shifts reference keep moving",
    "Output": "ext depth quality codec strip linear-output overwrite skip-existing report save-psf save-shifts",
    "Running": "jobs device shard scheduler json csv verbose quiet help",
}
_BAKE_OFF = "task method blind crop"
_DAMAGE = "frames scale psf shift rotate noise snr impulses bits seed camera photons shake demosaic sharpen jpeg"
_OWN_SECTIONS = {
    "compare": {"Bake-offs": _BAKE_OFF, "Camera": f"{_DAMAGE} {_SECTIONS['Camera']}"},
    "degrade": {"Camera": f"photons shake demosaic sharpen jpeg impulses bits {_SECTIONS['Camera']}"},
}
_FEW = 8
"""So many options need no sections."""
_EXAMPLES = "Examples:"


class SectionedCommand(TyperCommand):
    """The command's docstring ends with `Examples:` and one command a line."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.help, _, examples = (self.help or "").partition(_EXAMPLES)
        self._examples = [line.strip() for line in examples.strip().splitlines()]

    def _section_of(self, parameter: Any, sections: dict[str, str]) -> str:
        if parameter.param_type_name == "argument":
            return "Arguments"
        flags = {flag.removeprefix("--") for flag in parameter.opts}
        listed = (title for title, names in sections.items() if flags & set(names.split()))
        return next(listed, _COMMON) if len(self.params) > _FEW else "Options"

    def format_options(self, ctx: Any, formatter: Any) -> None:
        own = _OWN_SECTIONS.get(self.name or "", {})
        sections = {"Bake-offs": ""} | _SECTIONS | own
        records: dict[str, list[tuple[str, str]]] = {
            title: [] for title in ("Arguments", "Options", _COMMON, *sections)
        }
        for parameter in sorted(self.get_params(ctx), key=lambda each: each.name != "output"):
            if record := parameter.get_help_record(ctx):
                records[self._section_of(parameter, sections)].append(record)
        for title, rows in records.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section(_EXAMPLES.removesuffix(":")):
            for line in self._examples:
                formatter.write(f"{'':{formatter.current_indent}}{line}\n")
