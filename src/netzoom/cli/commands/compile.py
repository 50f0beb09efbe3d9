"""`netzoom compile`."""

from typing import Annotated

import typer

from netzoom.cli.terminal import progress_bar
from netzoom.support.errors import InputError


def command(
    portable: Annotated[
        bool, typer.Option("--portable", help="For most processors of this family, not for this one alone.")
    ] = False,
) -> None:
    """Compile all engines now, so that no run has to."""
    import netzoom
    from netzoom.compiled.ahead import all_modules, compile_ahead, entry_kernels
    from netzoom.compiled.cache import cache_folder
    from netzoom.compiled.processors import common_processor, own_processor

    kernels = entry_kernels(all_modules(netzoom))
    processor = common_processor() if portable else own_processor()
    with progress_bar("Compiling") as progress:
        for done, kernel in enumerate(kernels, 1):
            if not compile_ahead(kernel, [processor]):
                raise InputError(
                    f"{cache_folder()}: cannot be written to; set NETZOOM_CACHE to another folder"
                )
            if progress:
                progress(done / len(kernels))
    print(f"All {len(kernels)} kernels are compiled. The cache is {cache_folder()}.")
