from tests.support.daemon import bench, daemons, rig  # noqa: F401
from tests.support.site import site  # noqa: F401
