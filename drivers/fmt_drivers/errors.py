"""The errors that a driver raises: a device has failed, or its text is not a reading."""


class DeviceError(Exception):
    """A device or its connection has failed. It is counted under the label `reason`."""

    def __init__(self, message: str, reason: str = "bad_reply") -> None:
        super().__init__(message)
        self.reason = reason


class Unreadable(ValueError):
    """Text that is not a reading. It is counted under the label `reason`."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(text)
        self.reason = reason
