"""The error that a driver raises when a device or its connection fails."""


class DeviceError(Exception):
    """A device or its connection has failed. It is counted under the label `reason`."""

    def __init__(self, message: str, reason: str = "bad_reply") -> None:
        super().__init__(message)
        self.reason = reason
