"""`--help` with the options in groups, the few that a newcomer needs first."""

import click

_FIRST = "Options"
#: An option that is not named here, such as a command's own, is shown first.
_GROUPS = {
    "Which part to restore": "region mask all_in_focus",
    "What is written": "format quality float skip_unchanged",
    "If you know the blur": "sigma band disk motion psf centre_psf psf_grid",
    "If you know more about the picture": "estimate kernel_size uniform noise_std noise_level "
    "linear_light boundary",
    "Microscope stacks and measurements": "optics na wavelength immersion voxel",
    "The solver": "nonnegative reg rule mu eta max_steps",
    "Experiments": "reference simulate seed paper",
    "Batches and scripts": "recursive jobs scheduler skip_existing json csv quiet max_memory "
    "max_pixels",
}


class GroupedCommand(click.Command):
    """For `@click.command(cls=GroupedCommand)`."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {option.name: option.get_help_record(ctx) for option in self.get_params(ctx)}
        shown = {name: row for name, row in records.items() if row and row[0].startswith("-")}
        groups = {
            title: [shown.pop(name) for name in names.split() if name in shown]
            for title, names in _GROUPS.items()
        }
        for title, rows in {_FIRST: list(shown.values()), **groups}.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=22)
