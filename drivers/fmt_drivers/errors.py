"""The error that a driver raises when a device or its connection fails."""


class DeviceError(Exception):
    """A device or its connection did not do its part. `reason` is a word to count it under."""

    def __init__(self, message: str, reason: str = "bad_reply") -> None:
        super().__init__(message)
        self.reason = reason
