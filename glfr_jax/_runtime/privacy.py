"""Whether other users could change what a folder holds. Windows has no such modes to read."""

import os
import stat
import sys
from pathlib import Path


def is_mine(status: os.stat_result) -> bool:
    return sys.platform == "win32" or status.st_uid in (0, os.geteuid())


def _is_private_group(number: int) -> bool:
    """Many systems give each user a group of their own, and let it write."""
    import grp
    import pwd

    try:
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(number)
    except KeyError:
        return False
    is_own = user.pw_uid != 0 and group.gr_name == user.pw_name
    return is_own and set(group.gr_mem) <= {user.pw_name}


def _lets_others_write(status: os.stat_result) -> bool:
    by_variable = status.st_mode & stat.S_IWGRP and not _is_private_group(status.st_gid)
    return bool(status.st_mode & stat.S_IWOTH or by_variable)


def open_to_others(folder: Path) -> Path | None:
    """The folder, or the one above it in which others could swap it for their own."""
    if sys.platform == "win32":
        return None
    if not is_mine(status := folder.stat()) or _lets_others_write(status):
        return folder
    for parent in (*folder.parents, *folder.resolve().parents):
        status = parent.stat()
        if _lets_others_write(status) and not status.st_mode & stat.S_ISVTX:
            return parent
    return None
