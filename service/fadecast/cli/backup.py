"""`fadecast backup`."""

from pathlib import Path
from typing import Annotated

import typer

from fadecast.cli.serve import Config, DataDir, StoreUrl


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The backup to write.")],
    data_dir: DataDir = None,
    store: StoreUrl = None,
    config: Config = None,
) -> None:
    """Copy a store to one file, as it is at one moment. The daemon may keep running.

    The store is found as 'fadecast serve' finds it. To restore: fadecast migrate FILE TARGET.
    """
    from fadecast.daemon.config.settings import find_store
    from fadecast.store.transfer import back_up

    place = find_store(config, data_dir=data_dir, store=store)
    print(f"wrote {file} ({back_up(place, file)})")
