"""The released import path of `read_site`."""

from trafftrack_ros.io.site.file import read_site, write_site

__all__ = ["read_site", "write_site"]
