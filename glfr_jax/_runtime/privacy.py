"""Find out whether other users could change a folder. Windows has no such permissions to read."""

import os
import stat
import sys
from pathlib import Path


def is_mine(status: os.stat_result) -> bool:
    """Say whether the file belongs to this user, or to root."""
    return sys.platform == "win32" or status.st_uid in (0, os.geteuid())


def _is_private_group(number: int) -> bool:
    """Say whether the group holds only this user. Many systems give each user such a group."""
    import grp
    import pwd

    try:
        user = pwd.getpwuid(os.geteuid())
        group = grp.getgrgid(number)
    except KeyError:
        return False
    is_own = user.pw_uid != 0 and group.gr_name == user.pw_name
    return is_own and set(group.gr_mem) <= {user.pw_name}


def _lets_others_write(status: os.stat_result) -> bool:
    by_group = status.st_mode & stat.S_IWGRP and not _is_private_group(status.st_gid)
    return bool(status.st_mode & stat.S_IWOTH or by_group)


def open_to_others(folder: Path) -> Path | None:
    """Return the folder, or one above it, if others can write there. Otherwise return None.

    Whoever can write to a folder above could swap this one for their own.
    """
    if sys.platform == "win32":
        return None
    status = folder.stat()
    if not is_mine(status) or _lets_others_write(status):
        return folder
    for parent in (*folder.parents, *folder.resolve().parents):
        status = parent.stat()
        is_sticky = status.st_mode & stat.S_ISVTX  # as in /tmp, where only an owner may rename
        if _lets_others_write(status) and not is_sticky:
            return parent
    return None
