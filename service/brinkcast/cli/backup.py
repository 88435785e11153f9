"""`brinkcast backup`"""

from __future__ import annotations

from pathlib import Path

from brinkcast.core.errors import BrinkcastError


def backup(file: Path, /, *, config: Path | None = None, data_dir: Path | None = None) -> None:
    """Save all that the running embedded server holds to one file.

    To restore it, copy the file into an empty data folder as dump.rdb, and start the service.

    Parameters
    ----------
    file
        Where to write the backup.
    config
        A TOML file of settings, for its data folder.
    data_dir
        The server's data folder. Default: that of the embedded server that is running.
    """
    from brinkcast.embedded.server import find_embedded
    from brinkcast.settings.load import load_settings
    from brinkcast.store.connection import REDIS_ERRORS
    from brinkcast.store.dumps import save_dump

    settings = load_settings(config, data_dir=data_dir)
    if settings.redis:
        raise BrinkcastError("these settings name your own Redis; back it up with redis-cli --rdb")
    is_named = "data_dir" in settings.model_fields_set
    if not (url := find_embedded(settings.data_dir, or_any=not is_named)):
        raise BrinkcastError(
            f"no embedded server is running in {settings.data_dir}; start `brinkcast serve`, "
            "or copy the data folder, which is a backup too while the service is stopped"
        )
    if file.is_dir() or not file.parent.is_dir():
        raise BrinkcastError(f"cannot write {file}: name a file in a folder that exists")
    try:
        folder = save_dump(url, file)
    except REDIS_ERRORS as error:
        raise BrinkcastError(f"cannot back up {url}: {error}") from None
    print(f"Saved the data of {folder} to {file} ({file.stat().st_size / 1e6:,.1f} MB)")
