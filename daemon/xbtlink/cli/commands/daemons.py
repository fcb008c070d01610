"""xbtlink ship, and xbtlink shore"""

import importlib
from pathlib import Path

from xbtlink.cli.stations.config import Config, load_config


def ship(config: Config = None) -> None:
    """Run the ship's daemon: record, check, archive and send."""
    from xbtlink.runtime.memory import keep_small

    keep_small()
    _run(config, "ship")


def shore(config: Config = None) -> None:
    """Run the shore's daemon: receive, check and archive."""
    _run(config, "shore")


def _run(config: Path | None, role: str) -> None:
    from xbtlink.runtime.memory import loading_for_good

    with loading_for_good():
        import asyncio

        from xbtlink.cli.stations.daemons import run_daemon

        settings = load_config(config, role)
        importlib.import_module(f"xbtlink.{role}.daemon")
    asyncio.run(run_daemon(settings))
