"""Why a serial port does not open, in the user's words."""

import errno


def why_not_opened(port: str, error: Exception) -> str:
    number, text = getattr(error, "errno", None), str(error)  # on Windows it has only the text
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return f"There is no serial port {port}. Plug it in or pair it, and check its name."
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return f"Another program or insole is using the serial port {port}. Close that first."
    if number in (errno.EACCES, errno.EPERM):
        return (
            f"You have no permission to use the serial port {port}. On Linux, join the group that "
            "owns it, usually dialout, and log in again."
        )
    if number == errno.EISDIR or f"configure port: ({errno.ENOTTY}," in text:
        return f"{port} is not a serial port. Check its name."
    return f"Cannot use the serial port {port} ({text}). Check its name and its baud rate."
