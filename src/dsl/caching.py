"""Where results that are dear to compute are kept between runs."""

import os


def user_cache_folder() -> str:
    folder = os.environ.get("XDG_CACHE_HOME", "")
    return os.path.join(folder if os.path.isabs(folder) else os.path.expanduser(os.path.join("~", ".cache")), "drolang")
